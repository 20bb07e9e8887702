<?xml version="1.0"?>
<!-- Is invited by the Participating Function (7.3.2.1, 7.3.2.2.1) and answers at once
     (6.2.1.2). -->
<scenario name="client/invited">
  <recv request="INVITE">
    <action>
      <ereg search_in="msg" regexp="^INVITE sip:{{user}}@127\.0\.0\.1:"
            check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Accept-Contact:" start_line="true"
            regexp="\*;\+g\.poc\.talkburst;require;explicit" check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="User-Agent:" start_line="true" regexp="^ *PoC-serv/OMA"
            check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Answer-Mode:" start_line="true" regexp="^ *Auto$"
            check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Contact:" start_line="true" regexp=";session={{type}}[;&gt;]"
            check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Contact:" start_line="true" regexp="&gt;.*;isfocus"
            check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Contact:" start_line="true" regexp="&gt;.*;\+g\.poc\.talkburst"
            check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="P-Asserted-Identity:" start_line="true"
            regexp="&lt;{{asserted}}&gt;" check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Referred-By:" start_line="true"
            regexp="&quot;Unit 1&quot; &lt;sip:unit1@example\.org&gt;"
            check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Session-Expires:" start_line="true" regexp="^ *[0-9]+$"
            check_it="true" assign_to="_"/>
      <ereg search_in="msg" regexp="Supported:[[:print:]]*timer" check_it="true" assign_to="_"/>
      <ereg search_in="msg" regexp="Supported:[[:print:]]*norefersub"
            check_it="true" assign_to="_"/>
      <ereg search_in="msg" regexp="Supported:[[:print:]]*tdialog" check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Content-Type:" start_line="true" regexp="application/sdp"
            check_it="true" assign_to="_"/>
      <ereg search_in="body" regexp="c=IN IP4 127\.0\.0\.1" check_it="true" assign_to="_"/>
      <ereg search_in="body" regexp="m=audio [1-9][0-9]* RTP/AVP " check_it="true" assign_to="_"/>
      <ereg search_in="body" regexp="i=speech" check_it="true" assign_to="_"/>
      <ereg search_in="body" regexp="a=rtpmap:([0-9]+) AMR/8000"
            check_it="true" assign_to="_,payload"/>
      <ereg search_in="body" regexp="octet-align=1" check_it="true" assign_to="_"/>
      <ereg search_in="body" regexp="a=label:([[:graph:]]+)" check_it="true" assign_to="_,label"/>
      <ereg search_in="body" regexp="m=application [1-9][0-9]* udp TBCP"
            check_it="true" assign_to="_"/>
      <ereg search_in="body" regexp="a=fmtp:TBCP [[:print:]]*multimedia=1"
            check_it="true" assign_to="_"/>
      <ereg search_in="body" regexp="a=floorid:0 mstrm:" check_it="true" assign_to="_"/>
    </action>
  </recv>

  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:];tag=[pid]-[call_number]
    [last_Call-ID:]
    [last_CSeq:]
    Contact: <sip:{{user}}@[local_ip]:[local_port];transport=[transport]>;+g.poc.talkburst
    Server: PoC-client/OMA2.0 SIPp
    Allow: INVITE, ACK, CANCEL, BYE, UPDATE
    Require: timer
    Session-Expires: 1800;refresher=uas
    Content-Type: application/sdp
    Content-Length: [len]

    {{bodies/answer.sdp}}
  ]]></send>

  <recv request="ACK">
    <action>
      <ereg search_in="hdr" header="CSeq:" start_line="true" regexp="ACK"
            check_it="true" assign_to="_"/>
    </action>
  </recv>
</scenario>
