<?xml version="1.0"?>
<!-- Adds unit2, who rings and then answers, from within a session (6.1.7, 7.2.1.17). -->
<scenario name="client/refer">
  <send retrans="500"><![CDATA[
    REFER [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    CSeq: [cseq] REFER
    Contact: <sip:{{user}}@[local_ip]:[local_port];transport=[transport]>;+g.poc.talkburst
    Refer-To: <sip:unit2@example.org>
    Content-Length: 0
  ]]></send>

  <recv response="200"/>

  <recv request="NOTIFY">
    <action>
      <ereg search_in="hdr" header="Event:" start_line="true"
            regexp="^ *refer" check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Subscription-State:" start_line="true"
            regexp="^ *active" check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="Content-Type:" start_line="true"
            regexp="message/sipfrag" check_it="true" assign_to="_"/>
      <ereg search_in="body" check_it="true" assign_to="_"
            regexp="^SIP/2\.0 100 "/>
    </action>
  </recv>

  <send><![CDATA[
    {{bodies/ok.txt}}
  ]]></send>

  <recv request="NOTIFY">
    <action>
      <ereg search_in="body" check_it="true" assign_to="_"
            regexp="^SIP/2\.0 180 "/>
      <log message="saw ringing"/>
    </action>
  </recv>

  <send><![CDATA[
    {{bodies/ok.txt}}
  ]]></send>

  <recv request="NOTIFY">
    <action>
      <ereg search_in="hdr" header="Subscription-State:" start_line="true"
            regexp="^ *terminated" check_it="true" assign_to="_"/>
      <ereg search_in="body" check_it="true" assign_to="_"
            regexp="^SIP/2\.0 200 "/>
      <ereg search_in="body" check_it="true" assign_to="_"
            regexp="To:[[:print:]]*&lt;sip:unit2@example\.org"/>
      <log message="saw the answer"/>
    </action>
  </recv>

  <send><![CDATA[
    {{bodies/ok.txt}}
  ]]></send>
</scenario>
