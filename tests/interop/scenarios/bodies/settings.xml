<?xml version="1.0" encoding="UTF-8"?>
<poc-settings xmlns="urn:oma:params:xml:ns:poc:poc-settings">
<entity id="{{instance}}">
<isb-settings><incoming-session-barring active="false"/></isb-settings>
<am-settings><answer-mode>automatic</answer-mode></am-settings>
<ipab-settings><incoming-personal-alert-barring active="false"/></ipab-settings>
<sss-settings><simultaneous-sessions-support active="false"/></sss-settings>
</entity>
</poc-settings>
