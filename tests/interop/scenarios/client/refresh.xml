<?xml version="1.0"?>
<!-- Refreshes the session by UPDATE, then by a re-INVITE with the same offer (RFC 4028 7.4 and
     9). -->
<scenario name="client/refresh">
  <send retrans="500"><![CDATA[
    UPDATE [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    CSeq: [cseq] UPDATE
    Contact: <sip:{{user}}@[local_ip]:[local_port];transport=[transport]>;+g.poc.talkburst
    Supported: timer
    Session-Expires: 1800;refresher=uac
    Content-Length: 0
  ]]></send>

  <recv response="200">
    <action>
      <ereg search_in="hdr" header="Session-Expires:" start_line="true"
            regexp="^ *1800;refresher=uac" check_it="true" assign_to="_"/>
      <ereg search_in="msg" regexp="Require:[[:print:]]*timer" check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Content-Length:" start_line="true" regexp="^ *0$"
            check_it="true" assign_to="_"/>
    </action>
  </recv>

  <send retrans="500"><![CDATA[
    INVITE [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    CSeq: [cseq] INVITE
    Contact: <sip:{{user}}@[local_ip]:[local_port];transport=[transport]>;+g.poc.talkburst
    Supported: timer
    Session-Expires: 1800;refresher=uac
    Content-Type: application/sdp
    Content-Length: [len]

    {{bodies/offer.sdp}}
  ]]></send>

  <recv response="100" optional="true"/>

  <recv response="200">
    <action>
      <ereg search_in="hdr" header="Session-Expires:" start_line="true"
            regexp="^ *1800;refresher=uac" check_it="true" assign_to="_"/>
      <ereg search_in="msg" regexp="Require:[[:print:]]*timer" check_it="true" assign_to="_"/>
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
