<?xml version="1.0"?>
<!-- The registrar lists the binding with its feature tags (RFC 3261 10.3, RFC 3840 6). -->
<scenario name="client/registered">
  <recv response="200">
    <action>
      <ereg search_in="hdr" header="Contact:" start_line="true"
            regexp="&lt;sip:{{user}}@127\.0\.0\.1:[0-9]+" check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Contact:" start_line="true" regexp=";\+g\.poc\.talkburst"
            check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Contact:" start_line="true" regexp="{{instance}}"
            check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Contact:" start_line="true" regexp=";expires=(600|59[0-9])"
            check_it="true" assign_to="_"/>
    </action>
  </recv>
</scenario>
