<?xml version="1.0"?>
<!-- Goes on hold by re-INVITE (6.1.4.2) and off hold by UPDATE (6.1.4.3). -->
<scenario name="client/hold">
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

    v=0
    o=- 1 2 IN IP4 [local_ip]
    s=-
    c=IN IP4 [local_ip]
    t=0 0
    m=audio {{audio_port}} RTP/AVP 97
    i=speech
    a=rtpmap:97 {{codec}}
    a=fmtp:97 octet-align=1
    a=sendonly
    a=label:1
    m=application {{floor_port}} udp TBCP
    a=fmtp:TBCP queuing=1; tb_priority=1; multimedia=1
    a=floorid:0 mstrm:1
  ]]></send>

  <recv response="100" optional="true"/>

  <recv response="200">
    <action>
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
      <ereg search_in="body" regexp="a=recvonly" check_it="true" assign_to="_"/>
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
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=- 1 3 IN IP4 [local_ip]
    s=-
    c=IN IP4 [local_ip]
    t=0 0
    m=audio {{audio_port}} RTP/AVP 97
    i=speech
    a=rtpmap:97 {{codec}}
    a=fmtp:97 octet-align=1
    a=sendrecv
    a=label:1
    m=application {{floor_port}} udp TBCP
    a=fmtp:TBCP queuing=1; tb_priority=1; multimedia=1
    a=floorid:0 mstrm:1
  ]]></send>

  <recv response="200">
    <action>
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
      <ereg search_in="msg" regexp="a=(recvonly|sendonly|inactive)"
            check_it_inverse="true" assign_to="_"/>
    </action>
  </recv>
</scenario>
