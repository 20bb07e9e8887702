<?xml version="1.0"?>
<!-- The focus accepts (7.2.1.1), with an answer to each offered stream (7.2.1.1a). -->
<scenario name="client/accepted">
  <recv response="183" optional="true"/>

  <recv response="200" rrs="true">
    <action>
      <ereg search_in="hdr" header="Server:" start_line="true" regexp="^ *PoC-serv/OMA"
            check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Contact:" start_line="true" regexp=";session={{type}}[;&gt;]"
            check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Contact:" start_line="true" regexp="&gt;.*;isfocus"
            check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Contact:" start_line="true" regexp="&gt;.*;\+g\.poc\.talkburst"
            check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="P-Asserted-Identity:" start_line="true"
            regexp="&lt;{{asserted}}&gt;" check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Session-Expires:" start_line="true"
            regexp="^ *1800;refresher=uac" check_it="true" assign_to="_"/>
      <ereg search_in="msg" regexp="Require:[[:print:]]*timer" check_it="true" assign_to="_"/>
      <ereg search_in="msg" regexp="Supported:[[:print:]]*norefersub"
            check_it="true" assign_to="_"/>
      <ereg search_in="msg" regexp="Supported:[[:print:]]*tdialog" check_it="true" assign_to="_"/>
      <ereg search_in="msg" regexp="Allow:[[:print:]]*UPDATE" check_it="true" assign_to="_"/>
      <ereg search_in="msg" regexp="Allow:[[:print:]]*INFO" check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Content-Type:" start_line="true" regexp="application/sdp"
            check_it="true" assign_to="_"/>
      <ereg search_in="body" regexp="c=IN IP4 127\.0\.0\.1" check_it="true" assign_to="_"/>
      <ereg search_in="body" regexp="m=audio [1-9][0-9]* RTP/AVP 97[[:cntrl:]]"
            check_it="true" assign_to="_"/>
      <ereg search_in="body" regexp="a=rtpmap:97 AMR/8000" check_it="true" assign_to="_"/>
      <ereg search_in="body" regexp="a=fmtp:97 [[:print:]]*octet-align=1"
            check_it="true" assign_to="_"/>
      <ereg search_in="body" regexp="m=application [1-9][0-9]* udp TBCP"
            check_it="true" assign_to="_"/>
      <ereg search_in="body" regexp="a=fmtp:TBCP [[:print:]]*queuing=1"
            check_it="true" assign_to="_"/>
      <ereg search_in="body" regexp="a=label:" check_it="true" assign_to="_"/>
      <ereg search_in="body" regexp="a=floorid:0 mstrm:" check_it="true" assign_to="_"/>
    </action>
  </recv>

  <send><![CDATA[
    ACK [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    CSeq: [cseq] ACK
    Content-Length: 0
  ]]></send>
</scenario>
