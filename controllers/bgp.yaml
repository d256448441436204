# A BGP speaker on loopback. docs/guides/bgp.md explains each key.
name: pop1
dataDir: ./data/pop1
api: { listen: "127.0.0.1:7403" }
bgp:
  asn: 65000
  routerId: 10.0.0.1
  listen: "127.0.0.1:1179"
  originate: [203.0.113.0/24]
  policies:
    border: { rules: bgp-border.trust }
  neighbors:
    - name: transit
      address: 127.0.0.2
      asn: 65001
      passive: true
      role: customer
      import: border
      export: border
      nextHop: [192.0.2.1, "2001:db8::1"]
