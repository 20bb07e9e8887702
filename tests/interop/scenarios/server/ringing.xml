<?xml version="1.0"?>
<!-- The handset alerts its user (6.2.1.1, 6.2.1.3). -->
<scenario name="server/ringing">
  <recv response="180">
    <action>
      <ereg search_in="hdr" header="Server:" start_line="true" regexp="^ *PoC-client/OMA"
            check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Contact:" start_line="true" regexp="&gt;.*;\+g\.poc\.talkburst"
            check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="To:" start_line="true" regexp=";tag="
            check_it="true" assign_to="_"/>
      <ereg search_in="msg" regexp="Require:[[:print:]]*timer" check_it="true" assign_to="_"/>
    </action>
  </recv>
</scenario>
