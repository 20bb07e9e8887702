<?xml version="1.0"?>
<!-- Answers the call of expect_call.xml as its focus (7.2.1.1). -->
<scenario name="server/answer_call">
  <nop next="end"/>

  <label id="call"/>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:];tag=[pid]-[call_number]
    [last_Call-ID:]
    [last_CSeq:]
    Contact: <sip:focus@[local_ip]:[local_port];transport=[transport];session=prearranged>;isfocus;+g.poc.talkburst
    P-Asserted-Identity: "Operations" <sip:ops@example.org;session=prearranged>
    Server: PoC-serv/OMA2.0 SIPp
    Allow: INVITE, ACK, CANCEL, BYE, UPDATE
    Require: timer
    Supported: norefersub, tdialog
    Session-Expires: 1800;refresher=uac
    Content-Type: application/sdp
    Content-Length: [len]

    {{bodies/answer.sdp}}
  ]]></send>

  <recv request="ACK">
    <action>
      <ereg search_in="msg" regexp="^ACK sip:focus@127\.0\.0\.1:[[:graph:]]*;session=prearranged"
            check_it="true" assign_to="_"/>
    </action>
  </recv>
  <Reference variables="contact,caller"/>
</scenario>
