<?xml version="1.0"?>
<!-- Watches a group where unit2 is (6.1.10, 7.2.1.11), sees unit2 go on hold, and stops. -->
<scenario name="client/subscribe">
  <send retrans="500"><![CDATA[
    SUBSCRIBE {{target}} SIP/2.0
    {{bodies/outside_dialog.txt}}
    CSeq: [cseq] SUBSCRIBE
    Contact: <sip:{{user}}@[local_ip]:[local_port];transport=[transport]>;+g.poc.talkburst
    Event: conference
    Accept: application/conference-info+xml
    Expires: 600
    Content-Length: 0
  ]]></send>

  <recv response="407" auth="true"/>

  <send retrans="500"><![CDATA[
    SUBSCRIBE {{target}} SIP/2.0
    {{bodies/outside_dialog.txt}}
    CSeq: [cseq] SUBSCRIBE
    Contact: <sip:{{user}}@[local_ip]:[local_port];transport=[transport]>;+g.poc.talkburst
    Event: conference
    Accept: application/conference-info+xml
    Expires: 600
    [authentication]
    Content-Length: 0
  ]]></send>

  <recv response="200" rrs="true">
    <action>
      <ereg search_in="hdr" header="Expires:" start_line="true"
            regexp="^ *600$" check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="P-Asserted-Identity:" start_line="true"
            regexp="&lt;{{asserted}}&gt;" check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="To:" start_line="true"
            regexp="&lt;.*;tag=.*" check_it="true" assign_to="notifier"/>
    </action>
  </recv>

  <recv request="NOTIFY">
    <action>
      <ereg search_in="hdr" header="Event:" start_line="true"
            regexp="^ *conference" check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Subscription-State:" start_line="true"
            regexp="^ *active;expires=[0-9]+" check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Content-Type:" start_line="true"
            regexp="application/conference-info\+xml" check_it="true" assign_to="_"/>
      <ereg search_in="body" check_it="true" assign_to="_"
            regexp="&lt;conference-info [^&gt;]*state=&quot;full&quot;"/>
      <ereg search_in="body" check_it="true" assign_to="_"
            regexp="&lt;user entity=&quot;sip:unit2@example\.org&quot;"/>
      <ereg search_in="body" check_it="true" assign_to="_"
            regexp="&lt;status&gt;connected&lt;"/>
      <log message="saw the roster"/>
    </action>
  </recv>

  <send><![CDATA[
    {{bodies/ok.txt}}
  ]]></send>

  <recv request="NOTIFY">
    <action>
      <ereg search_in="body" check_it="true" assign_to="_"
            regexp="&lt;conference-info [^&gt;]*state=&quot;partial&quot;"/>
      <ereg search_in="body" check_it="true" assign_to="_"
            regexp="&lt;status&gt;on-hold&lt;"/>
    </action>
  </recv>

  <send><![CDATA[
    {{bodies/ok.txt}}
  ]]></send>

  <send retrans="500"><![CDATA[
    SUBSCRIBE [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:{{user}}@example.org>;tag=[pid]-[call_number]
    To: [$notifier]
    Call-ID: [call_id]
    CSeq: 100 SUBSCRIBE
    Contact: <sip:{{user}}@[local_ip]:[local_port];transport=[transport]>;+g.poc.talkburst
    Event: conference
    Expires: 0
    Content-Length: 0
  ]]></send>

  <recv response="200"/>

  <recv request="NOTIFY">
    <action>
      <ereg search_in="hdr" header="Subscription-State:" start_line="true"
            regexp="^ *terminated" check_it="true" assign_to="_"/>
    </action>
  </recv>

  <send><![CDATA[
    {{bodies/ok.txt}}
  ]]></send>
</scenario>
