<?xml version="1.0"?>
<!-- Sends an Instant Personal Alert, through a challenge (6.1.8). -->
<scenario name="client/alert">
  <send retrans="500"><![CDATA[
    MESSAGE {{target}} SIP/2.0
    {{bodies/outside_dialog.txt}}
    CSeq: [cseq] MESSAGE
    Content-Type: text/plain
    Content-Length: [len]

    Call me back
  ]]></send>

  <recv response="407" auth="true"/>

  <send retrans="500"><![CDATA[
    MESSAGE {{target}} SIP/2.0
    {{bodies/outside_dialog.txt}}
    CSeq: [cseq] MESSAGE
    [authentication]
    Content-Type: text/plain
    Content-Length: [len]

    Call me back
  ]]></send>

  <recv response="{{status}}">
    <action>
      <ereg search_in="hdr" header="CSeq:" start_line="true" regexp="MESSAGE"
            check_it="true" assign_to="_"/>
    </action>
  </recv>
</scenario>
