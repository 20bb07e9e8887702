<?xml version="1.0"?>
<!-- Removes the caller of answer_call.xml from the session (RFC 3261 15.1.1). -->
<scenario name="server/release_call">
  <send retrans="500"><![CDATA[
    BYE [$contact] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:ops@example.org>;tag=[pid]-[call_number]
    To: [$caller]
    Call-ID: [call_id]
    CSeq: 1 BYE
    Content-Length: 0
  ]]></send>

  <recv response="200">
    <action>
      <ereg search_in="hdr" header="CSeq:" start_line="true" regexp="1 BYE"
            check_it="true" assign_to="_"/>
    </action>
  </recv>
</scenario>
