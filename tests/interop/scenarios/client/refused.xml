<?xml version="1.0"?>
<!-- A refusal with a PoC warning (5.6). -->
<scenario name="client/refused">
  <recv response="{{status}}">
    <action>
      <ereg search_in="hdr" header="Warning:" start_line="true"
            regexp="^ *399 [^ ]+ &quot;{{warning}}&quot;$" check_it="true" assign_to="_"/>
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
