<?xml version="1.0"?>
<!-- The invited user is alerted (7.2.1.1, 7.3.1.1). -->
<scenario name="client/ringing">
  <recv response="180">
    <action>
      <ereg search_in="hdr" header="Server:" start_line="true" regexp="^ *PoC-serv/OMA"
            check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Contact:" start_line="true" regexp=";session={{type}}[;&gt;]"
            check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Contact:" start_line="true" regexp="&gt;.*;isfocus"
            check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Contact:" start_line="true" regexp="&gt;.*;\+g\.poc\.talkburst"
            check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="P-Asserted-Identity:" start_line="true"
            regexp="&lt;{{asserted}}&gt;" check_it="true" assign_to="_"/>
    </action>
  </recv>
</scenario>
