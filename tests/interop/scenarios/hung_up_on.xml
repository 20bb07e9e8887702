<?xml version="1.0"?>
<!-- The other side ends the dialog (RFC 3261 15.1.2). -->
<scenario name="hung_up_on">
  <recv request="BYE">
    <action>
      <ereg search_in="hdr" header="To:" start_line="true" regexp=";tag=[0-9]+-[0-9]+$"
            check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="From:" start_line="true" regexp=";tag="
            check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Max-Forwards:" start_line="true" regexp="[1-9]"
            check_it="true" assign_to="_"/>
    </action>
  </recv>

  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
</scenario>
