<?xml version="1.0"?>
<!-- Registers a handset whose digest is right (RFC 3261 10.3, 22.2) and takes its settings
     (6.1.2). Each Call-ID is a call of its own to SIPp, so the first request chooses the
     branch. The steps that follow this file go on from the PUBLISH, and the last of them is
     end.xml. -->
<scenario name="server/serve">
  <Global variables="handset"/>

  <recv request="PUBLISH" optional="true" next="publish">
    <action>
      <ereg search_in="msg" regexp="^PUBLISH sip:unit1@example\.org SIP/2\.0"
            check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Accept-Contact:" start_line="true"
            regexp="\*;\+g\.poc\.talkburst;require;explicit" check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="User-Agent:" start_line="true" regexp="^ *PoC-client/OMA"
            check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="P-Preferred-Identity:" start_line="true"
            regexp="&lt;sip:unit1@example\.org&gt;" check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Event:" start_line="true" regexp="^ *poc-settings$"
            check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Content-Type:" start_line="true"
            regexp="application/poc-settings\+xml" check_it="true" assign_to="_"/>
      <ereg search_in="body" regexp="urn:oma:params:xml:ns:poc:poc-settings"
            check_it="true" assign_to="_"/>
      <ereg search_in="body" regexp="&lt;entity id=&quot;{{instance}}&quot;"
            check_it="true" assign_to="_"/>
      <ereg search_in="body" regexp="&lt;answer-mode&gt;{{answer_mode}}&lt;/answer-mode&gt;"
            check_it="true" assign_to="_"/>
      <ereg search_in="body" regexp="&lt;incoming-session-barring active=&quot;false&quot;"
            check_it="true" assign_to="_"/>
      <ereg search_in="body" regexp="&lt;incoming-personal-alert-barring active="
            check_it="true" assign_to="_"/>
      <ereg search_in="body" regexp="&lt;simultaneous-sessions-support active="
            check_it="true" assign_to="_"/>
    </action>
  </recv>

  <recv request="REGISTER">
    <action>
      <ereg search_in="msg" regexp="^REGISTER sip:example\.org SIP/2\.0"
            check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="To:" start_line="true" regexp="&lt;sip:unit1@example\.org&gt;"
            check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="User-Agent:" start_line="true" regexp="^ *PoC-client/OMA"
            check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Via:" start_line="true"
            regexp="SIP/2\.0/{{protocol}} 127\.0\.0\.1:[0-9]+.*;branch=z9hG4bK"
            check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Contact:" start_line="true" regexp="&gt;.*;\+g\.poc\.talkburst"
            check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Contact:" start_line="true"
            regexp=";\+sip\.instance=&quot;&lt;{{instance}}&gt;&quot;"
            check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Contact:" start_line="true" regexp="&lt;([^&gt;]+)&gt;"
            check_it="true" assign_to="_,handset"/>
    </action>
  </recv>

  <send><![CDATA[
    SIP/2.0 401 Unauthorized
    [last_Via:]
    [last_From:]
    [last_To:];tag=[pid]-[call_number]
    [last_Call-ID:]
    [last_CSeq:]
    WWW-Authenticate: Digest realm="example.org", nonce="5ca1ab1e", qop="auth", algorithm=MD5
    Content-Length: 0
  ]]></send>

  <recv request="REGISTER">
    <action>
      <ereg search_in="hdr" header="Authorization:" start_line="true"
            regexp="uri=&quot;sip:example\.org&quot;" check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Authorization:" start_line="true"
            regexp="nonce=&quot;5ca1ab1e&quot;" check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Authorization:" start_line="true" regexp="nc=00000001"
            check_it="true" assign_to="_"/>
      <verifyauth username="{{user}}" password="{{password}}" assign_to="verified"/>
    </action>
  </recv>

  <nop test="verified" next="admit"/>

  <send next="end"><![CDATA[
    SIP/2.0 403 Forbidden
    [last_Via:]
    [last_From:]
    [last_To:];tag=[pid]-[call_number]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>

  <label id="admit"/>
  <send next="end"><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:];tag=[pid]-[call_number]
    [last_Call-ID:]
    [last_CSeq:]
    [last_Contact:];expires=600
    Content-Length: 0
  ]]></send>

  <label id="publish"/>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:];tag=[pid]-[call_number]
    [last_Call-ID:]
    [last_CSeq:]
    Server: PoC-serv/OMA2.0 SIPp
    SIP-ETag: first
    Expires: 600
    Content-Length: 0
  ]]></send>
</scenario>
