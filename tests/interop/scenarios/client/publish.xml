<?xml version="1.0"?>
<!-- Publishes the PoC Service Settings (6.1.2, 7.3.1.14), then refreshes them by their entity
     tag (RFC 3903 4.3). -->
<scenario name="client/publish">
  <send retrans="500"><![CDATA[
    PUBLISH sip:{{user}}@example.org SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:{{user}}@example.org>;tag=[pid]-[call_number]
    To: <sip:{{user}}@example.org>
    Call-ID: publish///[call_id]
    CSeq: [cseq] PUBLISH
    P-Preferred-Identity: <sip:{{user}}@example.org>
    Accept-Contact: *;+g.poc.talkburst;require;explicit
    User-Agent: PoC-client/OMA2.0 SIPp
    Event: poc-settings
    Expires: 600
    Content-Type: application/poc-settings+xml
    Content-Length: [len]

    {{bodies/settings.xml}}
  ]]></send>

  <recv response="407" auth="true">
    <action>
      <ereg search_in="hdr" header="Proxy-Authenticate:" start_line="true"
            regexp="^ *Digest .*realm=&quot;example\.org&quot;" check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Proxy-Authenticate:" start_line="true"
            regexp="nonce=&quot;[^&quot;]+&quot;" check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Proxy-Authenticate:" start_line="true"
            regexp="qop=&quot;auth&quot;" check_it="true" assign_to="_"/>
    </action>
  </recv>

  <send retrans="500"><![CDATA[
    PUBLISH sip:{{user}}@example.org SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:{{user}}@example.org>;tag=[pid]-[call_number]
    To: <sip:{{user}}@example.org>
    Call-ID: publish///[call_id]
    CSeq: [cseq] PUBLISH
    P-Preferred-Identity: <sip:{{user}}@example.org>
    Accept-Contact: *;+g.poc.talkburst;require;explicit
    User-Agent: PoC-client/OMA2.0 SIPp
    Event: poc-settings
    [authentication]
    Expires: 600
    Content-Type: application/poc-settings+xml
    Content-Length: [len]

    {{bodies/settings.xml}}
  ]]></send>

  <recv response="200">
    <action>
      <ereg search_in="hdr" header="Server:" start_line="true" regexp="^ *PoC-serv/OMA"
            check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Expires:" start_line="true" regexp="^ *600$"
            check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="SIP-ETag:" start_line="true" regexp="[^ ]+"
            check_it="true" assign_to="etag"/>
    </action>
  </recv>

  <send retrans="500"><![CDATA[
    PUBLISH sip:{{user}}@example.org SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:{{user}}@example.org>;tag=[pid]-[call_number]
    To: <sip:{{user}}@example.org>
    Call-ID: publish///[call_id]
    CSeq: [cseq] PUBLISH
    P-Preferred-Identity: <sip:{{user}}@example.org>
    Accept-Contact: *;+g.poc.talkburst;require;explicit
    User-Agent: PoC-client/OMA2.0 SIPp
    Event: poc-settings
    [authentication]
    Expires: 300
    SIP-If-Match: [$etag]
    Content-Length: 0
  ]]></send>

  <recv response="200">
    <action>
      <ereg search_in="hdr" header="Expires:" start_line="true" regexp="^ *300$"
            check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="SIP-ETag:" start_line="true" regexp="[^ ]+"
            check_it="true" assign_to="_"/>
    </action>
  </recv>
</scenario>
