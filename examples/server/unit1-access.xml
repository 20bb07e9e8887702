<?xml version="1.0" encoding="UTF-8"?>
<ruleset xmlns="urn:ietf:params:xml:ns:common-policy"
         xmlns:ocp="urn:oma:xml:xdm:common-policy"
         xmlns:ext="urn:oma:xml:xdm:extensions"
         xmlns:tb="urn:talkburst:xml:poc">
  <rule id="colleagues">
    <conditions><identity><many domain="example.org"/></identity></conditions>
    <actions><ext:allow-auto-answermode>true</ext:allow-auto-answermode></actions>
  </rule>
  <rule id="chief">
    <conditions><identity><one id="sip:chief@example.org"/></identity></conditions>
    <actions><ext:allow-manual-answer-override>true</ext:allow-manual-answer-override></actions>
  </rule>
  <rule id="at-work">
    <conditions><ocp:other-identity/><tb:barring-profile value="business"/></conditions>
    <actions><tb:bar-incoming>true</tb:bar-incoming></actions>
  </rule>
</ruleset>
