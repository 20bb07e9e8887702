<?xml version="1.0"?>
<!-- Ends a dialog that SIPp began (RFC 3261 15.1.1). -->
<scenario name="hang_up">
  <send retrans="500"><![CDATA[
    BYE [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    CSeq: [cseq] BYE
    Content-Length: 0
  ]]></send>

  <recv response="200">
    <action>
      <ereg search_in="hdr" header="CSeq:" start_line="true" regexp="BYE"
            check_it="true" assign_to="_"/>
    </action>
  </recv>
</scenario>
