<?xml version="1.0" encoding="UTF-8"?>
<group xmlns="urn:oma:xml:poc:list-service"
       xmlns:rl="urn:ietf:params:xml:ns:resource-lists"
       xmlns:cr="urn:ietf:params:xml:ns:common-policy"
       xmlns:ext="urn:oma:xml:xdm:extensions">
  <list-service uri="sip:night@example.org">
    <display-name>Night shift</display-name>
    <list>
      <entry uri="sip:chief@example.org"><rl:display-name>Chief</rl:display-name></entry>
      <entry uri="sip:unit1@example.org"/>
      <entry uri="sip:unit2@example.org"/>
    </list>
    <invite-members>true</invite-members>
    <max-participant-count>20</max-participant-count>
    <cr:ruleset>
      <cr:rule id="crew">
        <cr:conditions><is-list-member/></cr:conditions>
        <cr:actions>
          <allow-initiate-conference>true</allow-initiate-conference>
          <join-handling>true</join-handling>
          <allow-conference-state>true</allow-conference-state>
        </cr:actions>
      </cr:rule>
      <cr:rule id="chief">
        <cr:conditions>
          <cr:identity><cr:one id="sip:chief@example.org"/></cr:identity>
        </cr:conditions>
        <cr:actions><ext:allow-expelling>true</ext:allow-expelling></cr:actions>
      </cr:rule>
    </cr:ruleset>
    <ext:max-duration>3600</ext:max-duration>
  </list-service>
</group>
