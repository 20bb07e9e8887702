<?xml version="1.0"?>
<!-- The user declines (6.2.1.3 step 7). -->
<scenario name="server/declined">
  <recv response="480">
    <action>
      <ereg search_in="hdr" header="To:" start_line="true" regexp=";tag="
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
