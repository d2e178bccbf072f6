<?xml version="1.0" encoding="ISO-8859-1"?>
<!--
  A SIPp caller that plays speech.pcap. Requests sent straight to it with the call's Call-ID are its
  buttons: GIVEUP while it rings; REOFFER, with a direction as Subject; HANGUP.
  Keys: callee, payload_type, rtpmap. SIPp discards media, so the SDP names a port that it has not
  bound, where another program can listen.
-->
<scenario name="caller">
  <send retrans="500"><![CDATA[
      INVITE sip:bob@[callee] SIP/2.0
      Via: SIP/2.0/UDP [local_ip]:[local_port];branch=z9hG4bK-[call_number]-[cseq]
      From: <sip:alice@example.net>;tag=alice[call_number]
      To: <sip:bob@example.net>
      Call-ID: [call_id]
      CSeq: [cseq] INVITE
      Max-Forwards: 70
      Contact: <sip:alice@[local_ip]:[local_port]>
      Content-Type: application/sdp
      Content-Length: [len]

      v=0
      o=- 1 [cseq] IN IP[local_ip_type] [media_ip]
      s=-
      c=IN IP[local_ip_type] [media_ip]
      t=0 0
      m=audio [auto_media_port+10] RTP/AVP [payload_type]
      a=rtpmap:[payload_type] [rtpmap]
      a=sendrecv
  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="180" optional="true"/>
  <recv request="GIVEUP" optional="true" next="cancel"/>
  <recv response="200" rrs="true"/>
  <nop><action><exec play_pcap_audio="speech.pcap"/></action></nop>

  <label id="answered"/>
  <send><![CDATA[
      ACK [next_url] SIP/2.0
      Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
      From: <sip:alice@example.net>;tag=alice[call_number]
      To: <sip:bob@example.net>[peer_tag_param]
      Call-ID: [call_id]
      CSeq: [cseq] ACK
      Max-Forwards: 70
      [routes]
      Content-Length: 0
  ]]></send>
  <label id="talking"/>
  <recv request="HANGUP" optional="true" next="bye"/>
  <recv request="REOFFER">
    <action><ereg regexp="[a-z]+" search_in="hdr" header="Subject:" assign_to="direction"/></action>
  </recv>
  <send retrans="500"><![CDATA[
      INVITE [next_url] SIP/2.0
      Via: SIP/2.0/UDP [local_ip]:[local_port];branch=z9hG4bK-[call_number]-[cseq]
      From: <sip:alice@example.net>;tag=alice[call_number]
      To: <sip:bob@example.net>[peer_tag_param]
      Call-ID: [call_id]
      CSeq: [cseq] INVITE
      Max-Forwards: 70
      [routes]
      Contact: <sip:alice@[local_ip]:[local_port]>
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
  <recv response="100" optional="true"/>
  <recv response="200" optional="true" next="answered"/>
  <recv response="488"/>
  <send next="talking"><![CDATA[
      ACK [next_url] SIP/2.0
      Via: SIP/2.0/UDP [local_ip]:[local_port];branch=z9hG4bK-[call_number]-[cseq]
      From: <sip:alice@example.net>;tag=alice[call_number]
      To: <sip:bob@example.net>[peer_tag_param]
      Call-ID: [call_id]
      CSeq: [cseq] ACK
      Max-Forwards: 70
      [routes]
      Content-Length: 0
  ]]></send>

  <label id="bye"/>
  <send retrans="500"><![CDATA[
      BYE [next_url] SIP/2.0
      Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
      From: <sip:alice@example.net>;tag=alice[call_number]
      To: <sip:bob@example.net>[peer_tag_param]
      Call-ID: [call_id]
      CSeq: [cseq] BYE
      Max-Forwards: 70
      [routes]
      Content-Length: 0
  ]]></send>
  <recv response="200" next="end"/>

  <label id="cancel"/>
  <send retrans="500"><![CDATA[
      CANCEL sip:bob@[callee] SIP/2.0
      Via: SIP/2.0/UDP [local_ip]:[local_port];branch=z9hG4bK-[call_number]-[cseq]
      From: <sip:alice@example.net>;tag=alice[call_number]
      To: <sip:bob@example.net>
      Call-ID: [call_id]
      CSeq: [cseq] CANCEL
      Max-Forwards: 70
      Content-Length: 0
  ]]></send>
  <recv response="200" optional="true"/> <!-- the 487 may overtake it -->
  <recv response="487"/>
  <send><![CDATA[
      ACK sip:bob@[callee] SIP/2.0
      Via: SIP/2.0/UDP [local_ip]:[local_port];branch=z9hG4bK-[call_number]-[cseq]
      From: <sip:alice@example.net>;tag=alice[call_number]
      To: <sip:bob@example.net>[peer_tag_param]
      Call-ID: [call_id]
      CSeq: [cseq] ACK
      Max-Forwards: 70
      Content-Length: 0
  ]]></send>

  <label id="end"/>
</scenario>
