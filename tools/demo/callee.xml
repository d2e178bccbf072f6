<?xml version="1.0" encoding="ISO-8859-1"?>
<!--
  A SIPp callee that plays speech.pcap, and goes on playing while it is held. With the variable
  "absent" set it only rings; with "stubborn" it refuses every further offer.
  Keys and media port are as in caller.xml.
-->
<scenario name="callee">
  <Global variables="absent,stubborn"/>
  <recv request="INVITE"/>
  <send next="ringing" test="absent"><![CDATA[
      SIP/2.0 180 Ringing
      [last_Via:]
      [last_From:]
      [last_To:];tag=bob[call_number]
      [last_Call-ID:]
      [last_CSeq:]
      [last_Record-Route:]
      Contact: <sip:bob@[local_ip]:[local_port]>
      Content-Length: 0
  ]]></send>
  <send retrans="500"><![CDATA[
      SIP/2.0 200 OK
      [last_Via:]
      [last_From:]
      [last_To:];tag=bob[call_number]
      [last_Call-ID:]
      [last_CSeq:]
      [last_Record-Route:]
      Contact: <sip:bob@[local_ip]:[local_port]>
      Content-Type: application/sdp
      Content-Length: [len]

      v=0
      o=- 1 1 IN IP[local_ip_type] [media_ip]
      s=-
      c=IN IP[local_ip_type] [media_ip]
      t=0 0
      m=audio [auto_media_port+10] RTP/AVP [payload_type]
      a=rtpmap:[payload_type] [rtpmap]
      a=sendrecv
  ]]></send>
  <recv request="ACK">
    <action><exec play_pcap_audio="speech.pcap"/></action>
  </recv>

  <label id="talking"/>
  <recv request="BYE" optional="true" next="bye"/>
  <recv request="INVITE">
    <action>
      <ereg regexp="a=(send[a-z]+)" search_in="body" check_it="true" assign_to="line,direction"/>
      <strcmp variable="direction" value="sendonly" assign_to="difference"/>
      <test variable="difference" compare="equal" value="0" assign_to="held"/>
    </action>
  </recv>
  <nop next="refuse" test="stubborn"/>
  <nop condexec="held"><action><assignstr assign_to="direction" value="recvonly"/></action></nop>
  <send retrans="500"><![CDATA[
      SIP/2.0 200 OK
      [last_Via:]
      [last_From:]
      [last_To:]
      [last_Call-ID:]
      [last_CSeq:]
      [last_Record-Route:]
      Contact: <sip:bob@[local_ip]:[local_port]>
      Content-Type: application/sdp
      Content-Length: [len]

      v=0
      o=- 1 [cseq] IN IP[local_ip_type] [media_ip]
      s=-
      c=IN IP[local_ip_type] [media_ip]
      t=0 0
      m=audio [auto_media_port+10] RTP/AVP [payload_type]
      a=rtpmap:[payload_type] [rtpmap]
      a=[$direction]
  ]]></send>
  <recv request="ACK" next="talking"/>

  <label id="refuse"/>
  <send retrans="500"><![CDATA[
      SIP/2.0 488 Not Acceptable Here
      [last_Via:]
      [last_From:]
      [last_To:]
      [last_Call-ID:]
      [last_CSeq:]
      Content-Length: 0
  ]]></send>
  <recv request="ACK" next="talking"/>

  <label id="bye"/>
  <send next="end"><![CDATA[
      SIP/2.0 200 OK
      [last_Via:]
      [last_From:]
      [last_To:]
      [last_Call-ID:]
      [last_CSeq:]
      Content-Length: 0
  ]]></send>

  <label id="ringing"/>
  <nop><action><assignstr assign_to="vias" value="[last_Via:]"/></action></nop>
  <recv request="CANCEL"/>
  <send><![CDATA[
      SIP/2.0 200 OK
      [last_Via:]
      [last_From:]
      [last_To:];tag=bob[call_number]
      [last_Call-ID:]
      [last_CSeq:]
      Content-Length: 0
  ]]></send>
  <send retrans="500"><![CDATA[
      SIP/2.0 487 Request Terminated
      [$vias]
      [last_From:]
      [last_To:];tag=bob[call_number]
      [last_Call-ID:]
      CSeq: [last_cseq_number] INVITE
      Content-Length: 0
  ]]></send>
  <recv request="ACK"/>

  <label id="end"/>
  <Reference variables="line"/>
</scenario>
