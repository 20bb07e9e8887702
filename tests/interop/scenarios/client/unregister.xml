<?xml version="1.0"?>
<!-- Removes the binding, with the next count of the same nonce (RFC 3261 10.2.2). -->
<scenario name="client/unregister">
  <send retrans="500"><![CDATA[
    REGISTER sip:example.org SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:{{user}}@example.org>;tag=[pid]-[call_number]
    To: <sip:{{user}}@example.org>
    Call-ID: register///[call_id]
    CSeq: [cseq] REGISTER
    Contact: <sip:{{user}}@[local_ip]:[local_port];transport=[transport]>;+g.poc.talkburst;+sip.instance="<{{instance}}>"
    Expires: 0
    User-Agent: PoC-client/OMA2.0 SIPp
    [authentication]
    Content-Length: 0
  ]]></send>

  <recv response="200">
    <action>
      <ereg search_in="msg" regexp="Contact:" check_it_inverse="true" assign_to="_"/>
    </action>
  </recv>
</scenario>
