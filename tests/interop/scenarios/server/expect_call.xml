<?xml version="1.0"?>
<!-- Goes before serve.xml: the handset calls a Pre-arranged Group (6.1.3.1, 6.1.3.1a,
     6.1.3.3.2). -->
<scenario name="server/expect_call">
  <recv request="INVITE" optional="true" next="call">
    <action>
      <ereg search_in="msg" regexp="^INVITE sip:ops@example\.org(;session=prearranged)? SIP/2\.0"
            check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Accept-Contact:" start_line="true"
            regexp="\*;\+g\.poc\.talkburst;require;explicit" check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="User-Agent:" start_line="true" regexp="^ *PoC-client/OMA"
            check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="P-Preferred-Identity:" start_line="true"
            regexp="&lt;sip:unit1@example\.org&gt;" check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Contact:" start_line="true" regexp="&gt;.*;\+g\.poc\.talkburst"
            check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Contact:" start_line="true" regexp="&lt;([^&gt;]+)&gt;"
            check_it="true" assign_to="_,contact"/>
      <ereg search_in="hdr" header="From:" start_line="true" regexp="&lt;.*"
            check_it="true" assign_to="caller"/>
      <ereg search_in="msg" regexp="Supported:[[:print:]]*timer" check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Session-Expires:" start_line="true"
            regexp="^ *[0-9]+(;refresher=uac)?$" check_it="true" assign_to="_"/>
      <ereg search_in="msg" regexp="Allow:[[:print:]]*BYE" check_it="true" assign_to="_"/>
      <ereg search_in="msg" regexp="Allow:[[:print:]]*INFO" check_it="true" assign_to="_"/>
      <ereg search_in="msg" regexp="100rel|precondition" check_it_inverse="true" assign_to="_"/>
      <ereg search_in="hdr" header="Content-Type:" start_line="true" regexp="application/sdp"
            check_it="true" assign_to="_"/>
      <ereg search_in="body" regexp="c=IN IP4 127\.0\.0\.1" check_it="true" assign_to="_"/>
      <ereg search_in="body" regexp="m=audio [1-9][0-9]* RTP/AVP " check_it="true" assign_to="_"/>
      <ereg search_in="body" regexp="i=speech" check_it="true" assign_to="_"/>
      <ereg search_in="body" regexp="a=rtpmap:([0-9]+) AMR/8000"
            check_it="true" assign_to="_,payload"/>
      <ereg search_in="body" regexp="octet-align=1" check_it="true" assign_to="_"/>
      <ereg search_in="body" regexp="a=label:([[:graph:]]+)" check_it="true" assign_to="_,label"/>
      <ereg search_in="body" regexp="m=application [1-9][0-9]* udp TBCP"
            check_it="true" assign_to="_"/>
      <ereg search_in="body" regexp="a=fmtp:TBCP [[:print:]]*multimedia=1"
            check_it="true" assign_to="_"/>
      <ereg search_in="body" regexp="a=floorid:0 mstrm:" check_it="true" assign_to="_"/>
    </action>
  </recv>
</scenario>
