<?xml version="1.0"?>
<!-- Asks to register, and answers the challenge (RFC 3261 10.2 and 22.2). -->
<scenario name="client/register">
  <send retrans="500"><![CDATA[
    REGISTER sip:example.org SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:{{user}}@example.org>;tag=[pid]-[call_number]
    To: <sip:{{user}}@example.org>
    Call-ID: register///[call_id]
    CSeq: [cseq] REGISTER
    Contact: <sip:{{user}}@[local_ip]:[local_port];transport=[transport]>;+g.poc.talkburst;+sip.instance="<{{instance}}>"
    Expires: 600
    User-Agent: PoC-client/OMA2.0 SIPp
    Content-Length: 0
  ]]></send>

  <recv response="401" auth="true">
    <action>
      <ereg search_in="hdr" header="WWW-Authenticate:" start_line="true"
            regexp="^ *Digest .*realm=&quot;example\.org&quot;" check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="WWW-Authenticate:" start_line="true"
            regexp="nonce=&quot;[^&quot;]+&quot;" check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="WWW-Authenticate:" start_line="true"
            regexp="qop=&quot;auth&quot;" check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="To:" start_line="true" regexp=";tag="
            check_it="true" assign_to="_"/>
    </action>
  </recv>

  <send retrans="500"><![CDATA[
    REGISTER sip:example.org SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:{{user}}@example.org>;tag=[pid]-[call_number]
    To: <sip:{{user}}@example.org>
    Call-ID: register///[call_id]
    CSeq: [cseq] REGISTER
    Contact: <sip:{{user}}@[local_ip]:[local_port];transport=[transport]>;+g.poc.talkburst;+sip.instance="<{{instance}}>"
    Expires: 600
    User-Agent: PoC-client/OMA2.0 SIPp
    [authentication]
    Content-Length: 0
  ]]></send>
</scenario>
