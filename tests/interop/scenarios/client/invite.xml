<?xml version="1.0"?>
<!-- Starts or joins a session, through a challenge (6.1.3.1, 6.1.3.3). -->
<scenario name="client/invite">
  <send retrans="500"><![CDATA[
    INVITE {{target}} SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:{{user}}@example.org>;tag=[pid]-[call_number]
    To: <{{target}}>
    Call-ID: [call_id]
    CSeq: [cseq] INVITE
    Contact: <sip:{{user}}@[local_ip]:[local_port];transport=[transport]>;+g.poc.talkburst
    P-Preferred-Identity: <sip:{{user}}@example.org>
    Accept-Contact: {{accept_contact}}
    User-Agent: PoC-client/OMA2.0 SIPp
    Allow: INVITE, ACK, CANCEL, BYE, UPDATE
    Supported: timer
    Session-Expires: 1800
    {{content}}
  ]]></send>

  <recv response="100" optional="true"/>

  <recv response="407" auth="true">
    <action>
      <ereg search_in="hdr" header="Proxy-Authenticate:" start_line="true"
            regexp="^ *Digest .*realm=&quot;example\.org&quot;" check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Proxy-Authenticate:" start_line="true"
            regexp="nonce=&quot;[^&quot;]+&quot;" check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Proxy-Authenticate:" start_line="true"
            regexp="qop=&quot;auth&quot;" check_it="true" assign_to="_"/>
    </action>
  </recv>

  <send><![CDATA[
    ACK {{target}} SIP/2.0
    [last_Via:]
    Max-Forwards: 70
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    CSeq: [cseq] ACK
    Content-Length: 0
  ]]></send>

  <send retrans="500"><![CDATA[
    INVITE {{target}} SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:{{user}}@example.org>;tag=[pid]-[call_number]
    To: <{{target}}>
    Call-ID: [call_id]
    CSeq: [cseq] INVITE
    Contact: <sip:{{user}}@[local_ip]:[local_port];transport=[transport]>;+g.poc.talkburst
    P-Preferred-Identity: <sip:{{user}}@example.org>
    Accept-Contact: {{accept_contact}}
    User-Agent: PoC-client/OMA2.0 SIPp
    Allow: INVITE, ACK, CANCEL, BYE, UPDATE
    Supported: timer
    Session-Expires: 1800
    [authentication]
    {{content}}
  ]]></send>

  <recv response="100" optional="true"/>
</scenario>
