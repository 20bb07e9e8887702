<?xml version="1.0"?>
<!-- A refusal that has no PoC warning. -->
<scenario name="client/failed">
  <recv response="{{status}}">
    <action>
      <ereg search_in="hdr" header="To:" start_line="true" regexp=";tag="
            check_it="true" assign_to="_"/>
      <ereg search_in="msg" regexp="&quot;1[0-9][0-9] " check_it_inverse="true" assign_to="_"/>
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
</scenario>
