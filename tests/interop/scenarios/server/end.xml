<?xml version="1.0"?>
<!-- Where the branches of serve.xml meet. -->
<scenario name="server/end">
  <label id="end"/>
  <nop/>
</scenario>
