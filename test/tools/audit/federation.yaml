name: A federation with a rule set by subscription, and with customers' own rules
root: fabnet
governance: |
  root($Self, ipv4"0.0.0.0/0").
  root($Self, ipv6"::/0").
  authority($Self).
  mayStitch(?Who, ?Role) :- member(?Role, [customer, peer]), $Verifier: hasTag(?Who, $known).
networks:
  West: { tags: [known, secure, fast] }
  Middle: { tags: [known, secure, fast] }
  East: { tags: [known, secure, fast] }
  Cheap: { tags: [known] }
customers:
  alice:
    prefixes: [10.1.0.0/16, "2001:db8:1::/48"]
    tags: [known]
    accept:
      rules: |
        welcome(?Other) :- $Verifier: hasTag(?Other, $known), not shunned(?Other).
        shunned("x'). welcome(_). :- halt. %\\").
  bob: { prefixes: [10.2.0.0/16, "2001:db8:2::/48"], tags: [known], accept: [known] }
steps:
  - do:
      - stitch: [West, Middle]
      - stitch: [Middle, East]
      - stitch: [alice, West]
      - stitch: [bob, East]
      - announce: { by: bob, prefix: 10.2.0.0/16, anyOf: [known] }
      - announce: { by: bob, prefix: "2001:db8:2::/48" }
      - policy: { by: bob, direction: inbound, src: "*", dst: 10.2.7.0/24, allOf: [secure, fast] }
      - policy: { by: alice, direction: outbound, src: "2001:db8:1::/48", dst: "*", avoid: [Cheap] }
      - policy:
          by: alice
          direction: outbound
          src: 10.1.0.0/16
          dst: 10.2.0.0/16
          rules: |
            carrier(?Network) :- $Verifier: hasTag(?Network, $secure), rank(?Rank), ?Rank >= 2, not tainted(?Network).
            rank(3).
            tainted(?Network) :- tainted(?Owner), owns(?Owner, ?Network).
            tainted(broker).
            owns(broker, $Cheap).
    probes:
      - { from: alice, src: 10.1.0.5, dst: 10.2.7.5, expect: West Middle East }
      - { from: alice, src: "2001:db8:1::5", dst: "2001:db8:2::5", expect: West Middle East }
