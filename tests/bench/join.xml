<?xml version="1.0"?>
<!-- A user joins the chat and leaves. Field 0 is the user, field 1 credentials for the first INVITE
     or a header in their place, and field 2 SIPp's keyword to answer a challenge with. -->
<scenario name="join">
  <send retrans="500"><![CDATA[
    {invite}
    CSeq: 1 INVITE
    [field1]
    {offer}
  ]]></send>
  <recv response="100" optional="true"/>

  <!-- challenge -->
  <recv response="407" auth="true"/>
  <send><![CDATA[
    ACK sip:chat0@example.org SIP/2.0
    [last_Via:]
    Max-Forwards: 70
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    CSeq: 1 ACK
    Content-Length: 0
  ]]></send>
  <send retrans="500"><![CDATA[
    {invite}
    CSeq: 2 INVITE
    [field2]
    {offer}
  ]]></send>
  <recv response="100" optional="true"/>
  <!-- challenge -->

  <recv response="200" rrs="true">
    <action>
      <ereg search_in="body" regexp="m=audio [1-9][0-9]* RTP/AVP 97" check_it="true" assign_to="_"/>
      <ereg search_in="body" regexp="m=application [1-9][0-9]* udp TBCP" check_it="true"
            assign_to="_"/>
    </action>
  </recv>
  <send><![CDATA[
    ACK [next_url] SIP/2.0
    {in_dialog}
    CSeq: {sequence} ACK
    Content-Length: 0
  ]]></send>
  <send retrans="500"><![CDATA[
    BYE [next_url] SIP/2.0
    {in_dialog}
    CSeq: 3 BYE
    Content-Length: 0
  ]]></send>
  <recv response="200"/>
  <Reference variables="_"/>
</scenario>
