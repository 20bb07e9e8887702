<?xml version="1.0"?>
<!-- Invites the handset to a Pre-arranged session (7.3.2.1). -->
<scenario name="server/invite">
  <send retrans="500"><![CDATA[
    INVITE [$handset] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:ops@example.org>;tag=[pid]-[call_number]
    To: <{{target}}>
    Call-ID: invite///[call_id]
    CSeq: [cseq] INVITE
    Contact: <sip:focus@[local_ip]:[local_port];transport=[transport];session=prearranged>;isfocus;+g.poc.talkburst
    P-Asserted-Identity: "Operations" <sip:ops@example.org;session=prearranged>
    Referred-By: "Unit 2" <sip:unit2@example.org>
    Accept-Contact: *;+g.poc.talkburst;require;explicit
    Answer-Mode: {{asked_mode}}
    User-Agent: PoC-serv/OMA2.0 SIPp
    Allow: INVITE, ACK, CANCEL, BYE, UPDATE
    Supported: timer, norefersub, tdialog
    Session-Expires: 1800
    {{bodies/group_call.txt}}
  ]]></send>

  <recv response="100" optional="true"/>
</scenario>
