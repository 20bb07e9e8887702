<?xml version="1.0"?>
<!-- Wrong credentials get a new challenge, which does not call them stale (RFC 2617 3.2.1). -->
<scenario name="client/challenged_again">
  <recv response="401">
    <action>
      <ereg search_in="hdr" header="WWW-Authenticate:" start_line="true"
            regexp="^ *Digest .*realm=&quot;example\.org&quot;" check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="WWW-Authenticate:" start_line="true"
            regexp="nonce=&quot;[^&quot;]+&quot;" check_it="true" assign_to="_"/>
      <ereg search_in="hdr" header="WWW-Authenticate:" start_line="true"
            regexp="qop=&quot;auth&quot;" check_it="true" assign_to="_"/>
      <ereg search_in="msg" regexp="stale=true" check_it_inverse="true" assign_to="_"/>
      <ereg search_in="msg" regexp="Contact:" check_it_inverse="true" assign_to="_"/>
    </action>
  </recv>
</scenario>
