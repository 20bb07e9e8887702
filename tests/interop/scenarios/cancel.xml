<?xml version="1.0"?>
<!-- Gives up an invitation that rings (RFC 3261 9). -->
<scenario name="cancel">
  <send retrans="500"><![CDATA[
    CANCEL {{request_uri}} SIP/2.0
    [last_Via:]
    Max-Forwards: 70
    [last_From:]
    To: <{{target}}>
    [last_Call-ID:]
    CSeq: [cseq] CANCEL
    Content-Length: 0
  ]]></send>

  <recv response="200">
    <action>
      <ereg search_in="hdr" header="CSeq:" start_line="true" regexp="CANCEL"
            check_it="true" assign_to="_"/>
    </action>
  </recv>

  <recv response="487">
    <action>
      <ereg search_in="hdr" header="CSeq:" start_line="true" regexp="INVITE"
            check_it="true" assign_to="_"/>
    </action>
  </recv>

  <send><![CDATA[
    ACK {{request_uri}} SIP/2.0
    [last_Via:]
    Max-Forwards: 70
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    CSeq: [cseq] ACK
    Content-Length: 0
  ]]></send>
</scenario>
