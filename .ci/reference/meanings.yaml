# What each key and error code means. `npm run docs` joins this with the code, and fails if either has an entry that the
# other lacks. A key has its meaning, or a list of its meaning and its default. The defaults under `limits`, `timing`,
# `transit.limits` and `transit.timing` of a configuration come from the code.

configuration:
  - title: The controller
    keys:
      name: Its name in logs and in `trustplex status`
      dataDir: The folder of its [stored state](../guides/storage.md). The first start makes it.
      key: ["Its key file. The first start makes it.", "`controller.key` in `dataDir`"]
      names: Names for principals' ids, for use in this file
      home: ["A user's home, whose names this file may use too", "`$TRUSTPLEX_HOME`, or `~/.trustplex`"]
      log: ["How much it logs, as JSON lines on standard error", "`info`"]
      api: Its [HTTP API](api.md), which customers, peers and the console all use
      api.listen: ["`ADDRESS:PORT`, or a port on loopback", "`7400`"]
      api.url: ["The URL at which peers reach it", where it listens]
      api.tls: ["Serve HTTPS", no TLS]
      api.tls.cert: The TLS certificate, as a PEM file
      api.tls.key: Its key, as a PEM file
      api.ca: ["A PEM file of the TLS authorities of the controllers that it calls", the system's]
      trust: "[Whom it believes and admits](#trust)"
      dataplane: "[Its switches and ports](#dataplane)"
      timing: "[Timers](#timing)"
      limits: "[What one party may use](limits.md)"
      store: ["[Shared stores in etcd](#store): one, or a list of independent ones", the embedded store alone]
      standby: "Lead, or [stand by](../guides/storage.md#a-standby) for another controller of this network"
      standby.lease: ["How long a leader may be silent before another takes over", "`5s`"]
      bgp: "[The BGP speaker](#bgp)"
      rpki: "[Sources of RPKI records](#rpki)"
      bridge: "[The bridge to the Internet](#bridge)"
      mux: "[A point of presence for experiments](#point-of-presence)"
      transit: "[Transit for hire](#transit)"
  - title: Trust
    under: trust
    text: >-
      With none of these keys, a controller believes nobody and admits nobody. In a list of members, write a principal,
      or `ROOT:TAG` for whoever has that tag.
    keys:
      roots: The authorities that it believes about who holds addresses
      roots[].principal: The authority
      roots[].prefixes: The blocks for which it is believed
      operators: Members who may administer the controller, beside its own key
      admit: Who may link to it or buy from it. A link carries traffic only while its other end is admitted.
      admit.customers: Members who may stitch as customers
      admit.holders: If `true`, whoever holds a prefix may be a customer
      admit.peers: Members who may stitch as peers
      admit.buyers: Members who may hire transit, and have this controller hire for prefixes that they hold
      admit.partners: Controllers that may steer traffic from here, as the other ends of two-way tunnels
      subscribe: Certificates of [governance rules](language.md#governance) that it believes
      subscribe[].authority: Who issues the rules
      subscribe[].label: The label that they are issued under
      rules: The operator's [own rule files](../guides/rules.md)
      parameters: Values for `$Name` in those files. `@alice` is a principal, and `@fed:secure` a tag.
      standardRules: A folder to use in the place of `rules/`
      publicationPoints: "[Controllers to ask for revocations](../guides/storage.md#publication-points). Each is a URL, or has these keys."
      publicationPoints[].url: Its API
      publicationPoints[].principal: The id that it must have
      pollEvery: ["How often to ask them, and to check each shared store", "`30s`"]
  - title: Dataplane
    under: dataplane
    text: "[Deployment](../deployment.md#put-a-network-on-real-switches) shows how to prepare a switch."
    keys:
      kind: ["The wires of a `memory` switch reach nothing outside the process.", "`memory`"]
      switches: The network's switches, by name
      switches.NAME.connect: The controller dials the switch, at `unix:PATH` or `tcp:HOST:PORT`
      switches.NAME.datapathId: Or the switch dials `listen`, and has this id
      switches.NAME.bridge: ["Its name in Open vSwitch, for `veth`", "`NAME`"]
      listen: Where switches dial the controller
      trunks: Links between the network's own switches. Each is a list of its two ends.
      trunks[][].switch: The switch at one end
      trunks[][].port: Its port
      ports: Static ports, which are cables to customers or peers, by name
      ports.NAME.switch: The switch that has the port
      ports.NAME.port: Its name on that switch
      ports.NAME.vlans: The first and the last VLAN, if it is tagged
      ports.NAME.for: Those for whom it is set aside. They need no secret to stitch.
      veth: Make a veth pair for each stitch
      veth.ovsdb: The switches' OVSDB socket
      veth.namespace: Their network namespace
      addresses: ["The sources of time-exceeded messages, one for each family", "`192.0.0.8`, `100::1`"]
  - title: Timing
    under: timing
    keys:
      clockSkew: How far another party's clock may be from this one
      holdTime: A peer that is silent for this long counts as dead
      hopLifetime: How long this network's signature on a route lasts. It is renewed before then.
      credentialsLifetime: The same, for this network's credentials
  - title: Store
    under: store
    text: A [shared store](../guides/storage.md#share-certificates-through-etcd) is an `etcd://` line, or has these keys.
    keys:
      endpoints: The URLs of the cluster's members
      prefix: ["What every key begins with", "`trustplex/`"]
      tls: PEM files for TLS
      tls.ca: The cluster's authority
      tls.cert: A client certificate
      tls.key: Its key
      username: The user to log in as
      passwordFile: A file with that user's password
      timeout: ["The time for one call", "`5s`"]
  - title: BGP
    under: bgp
    text: The guide is [BGP](../guides/bgp.md).
    keys:
      asn: Our AS
      routerId: Our router id
      listen: ["`ADDRESS:PORT`, a port on loopback, or a list of them", it only dials]
      namespace: A named network namespace for the sessions, and for a PoP's dataplane and tunnels. The API stays outside.
      originate: Our own routes, which show as from `local`. Each is a prefix, or has these keys.
      originate[].prefix: The prefix
      originate[].communities: Its communities
      originate[].med: Its MED
      neighbors: "[The sessions](#bgp-neighbours)"
      policies: "[Import and export policies](#bgp-policies), by name"
      feeds: "[Routes from MRT files and BMP](#bgp-feeds)"
      collectors: BMP collectors to report to. Each is an `ADDRESS:PORT`, or has these keys.
      collectors[].address: Its `ADDRESS:PORT`
      collectors[].views: ["Of `pre-policy` and `post-policy`", "`pre-policy`"]
      kernel: Put the best routes into a [Linux routing table](../guides/feeds.md#the-kernel-table)
      kernel.table: The table's number. The main table is 254.
      kernel.namespace: ["A named network namespace", that of the controller]
      kernel.protocol: ["The number that marks a route as ours", 210]
      kernel.scanEvery: ["How often to restore lost routes, and to try refused ones again", "`60s`"]
      descriptors: "[New protocols' data on routes](#descriptors)"
  - title: BGP neighbours
    under: bgp.neighbors[]
    text: A reload that changes a key marked † resets that one session.
    keys:
      name: Its name in commands, policies and metrics
      address: † Its address
      asn: † Its AS. With our own, it is an iBGP neighbour.
      import: ["What we take from it: `all`, `none`, or the name of a policy", "`none`, in iBGP too"]
      export: ["What we send to it, likewise", "`none`, in iBGP too"]
      preference: ["The local preference of its routes. An iBGP route keeps its own.", 100]
      nextHop:
        - "The next hop that it hears: an address, a list with one of each family, `self` or `keep`"
        - "`keep` in iBGP and when `transparent`; otherwise `self`"
      role: † What we are to it (RFC 9234)
      requireRole: ["† Refuse it unless it states the matching role", "`false`"]
      checkFirstAs:
        - Reject a path that does not begin with its AS. Only a written `false` lets an empty path in.
        - on with any role but `route-server-client`
      transparent: ["Pass others' routes to it as a route server does: without our AS, and with the MED", "`false`"]
      prefixLimit:
        ["End the session past this many routes of one family. Rejected routes count, and stale ones do not.", no limit]
      prefixLimitPause: ["How long the session then stays down, unless it is reset", "`5m`"]
      advertisementInterval: ["The least time between two rounds of changes to it", "`0s`"]
      enabled: ["With `false`, the session stays idle", "`true`"]
      connectRetry: ["The longest wait between attempts to connect. The wait doubles from one second.", "`2m`"]
      passive: ["† Wait for it to connect", "`false`"]
      port: ["† The port that we dial", 179]
      localAddress: ["† The address that we dial from", where we listen]
      families: ["† Of `ipv4` and `ipv6`", both]
      holdTime: ["† `0s` for no keepalives, or at least `3s`", "`90s`"]
      receivePaths: ["† `all` takes every path by ADD-PATH, if it offers them", "`all`"]
      sendPaths: ["† `best-allowed` is the best route that it may hear. `all` uses ADD-PATH, if it agrees.", "`best`"]
      gracefulRestart: ["† Keep its routes while it restarts", "`true`"]
      staleTime: ["How long it may take after a restart to send its routes again", "`6m`"]
  - title: BGP policies
    under: bgp.policies.NAME
    text: The guide is [BGP policy](../guides/bgp-policy.md). A policy has either `rules` or a `module`.
    keys:
      rules: A rule file, or a list of them
      parameters: Values for `$Name` in those. `$Asn` is our AS.
      steps: ["The budget of each question about a route. Past it, the route is rejected.", "50,000"]
      module: An ES module
      options: "For the module: texts, whole numbers, flags and lists of texts"
      timeout: ["How long a hook may take over its first answer", "`5s`"]
  - title: BGP feeds
    under: bgp.feeds[]
    text: The guide is [MRT, BMP and the kernel table](../guides/feeds.md). A feed has either `mrt` or `bmp`.
    keys:
      name: Its peers show as `NAME/PEER`, or for BMP as `NAME/ROUTER/PEER`, by their addresses
      import: ["As for a neighbour", "`none`"]
      preference: ["As for a neighbour", 100]
      mrt: A file to replay
      peer: ["Replay only the peer at this address, as the neighbour `NAME`", all peers]
      bmp: Where to listen for routers that send BMP (RFC 7854)
      routers: ["The addresses or prefixes that may connect. It is needed unless `bmp` is on loopback.", loopback]
      view: ["Which of a router's tables to take. `loc-rib` is that of RFC 9069.", "`pre-policy`"]
      routeLimit: ["A router that brings more routes is cut off", "10,000,000"]
  - title: Descriptors
    under: bgp.descriptors
    text: The guide is [Descriptors](../guides/descriptors.md).
    keys:
      neighbors: The neighbours that exchange the attribute. It is taken off routes to and from all others.
      type: ["The attribute's type code. All who work together need the same.", 255]
      island: A number that neighbouring ASes share, to appear as one hop
      maxBytes: ["The most that the attribute may take", "3,072"]
      aggregate: Prefixes to [aggregate](../guides/descriptors.md#aggregation)
      modules: "[The decision modules](#decision-modules), in order"
  - title: Decision modules
    under: bgp.descriptors.modules[]
    keys:
      cost: Prefer the lowest sum of costs
      cost.own: The cost of crossing our network. It is counted as a route leaves.
      cost.links: The cost of our link to each neighbour. It is counted on routes from and to that neighbour, so it also steers traffic that comes in.
      cost.assume: ["The cost that a route with none is ranked as having", above all others]
      cost.tolerance: ["By how many percent the highest cost in an aggregate may be above the lowest", 25]
      cost.normalization: ["What a typical path costs in our units", 100]
      bandwidth: Prefer the highest bottleneck, in Mbit/s
      bandwidth.own: As for `cost`
      bandwidth.links: As for `cost`
      bandwidth.assume: ["As for `cost`", no bottleneck]
      bandwidth.tolerance: ["As for `cost`", 25]
      attestation: Prefer a route that every AS on its path has signed
      attestation.registry: The principal whose tags say who speaks for an AS
      attestation.require: ["Reject all other routes", "`false`"]
      attestation.lifetime: ["How long our signatures last. They are renewed half-way.", "`1d`"]
      portal: Advertise our transit portal, and discover others
      portal.prefixes: ["Our descriptor goes on the routes at or under these", those that we originate]
      portal.within: ["Call only portals inside these prefixes. `[]` turns discovery off.", the route's own prefix]
      paths: Advertise other ways through our island
      paths.prefixes: ["As for `portal`", those that we originate]
      paths.offers: Up to ten chains of transit offers. Write our own by name, and another's as `NETWORK/OFFER`.
      paths.portals: The URL of each such `NETWORK`
      module: A file with a module of your own
      options: What that module is given
  - title: RPKI
    under: rpki
    text: The guide is [RPKI](../guides/rpki.md).
    keys:
      servers: RTR servers, each as `ADDRESS:PORT`
      files: A validator's [exports](../guides/rpki.md#files)
      slurm: A file of local filters and assertions (RFC 8416). Any fault refuses the whole file. A reload reads it again.
      pollEvery: ["How often to look whether `files` have changed", "`10s`"]
      at: ["Judge expiry at this fixed time, for work with old exports", the clock]
      whenUnknown:
        ["What happens to a route [while there are no records](../guides/rpki.md#when-a-source-fails)", "`reject`"]
  - title: Bridge
    under: bridge
    text: The guide is [The bridge to the Internet](../guides/bridge.md).
    keys:
      port: The port of the network's one switch on the Ethernet where the neighbours' next hops are
      addresses: The next hops that the neighbours hear. The switch answers for them on that port.
      neighbors: The names of the BGP neighbours that lead to the Internet
  - title: Point of presence
    under: mux
    text: The guide is [Running points of presence](../guides/platform.md).
    keys:
      platform: This PoP's copy of [the platform's file](platform-file.md)
      dataplane: ["What forwards the packets. `memory` forwards nothing real.", "`memory`"]
      switch: "For `openflow`: an Open vSwitch on this machine"
      switch.bridge: A bridge of the PoP's own
      switch.connect: Its OpenFlow socket
      switch.ovsdb: Its OVSDB socket
  - title: Transit
    under: transit
    text: The guide is [Transit for hire](../guides/transit.md).
    keys:
      pops: The network's points of presence, by name
      pops.NAME.capacity: The most that is sold through this PoP, also as a backup
      pops.NAME.serves: Prefixes that are reached from it with no other network in between. Only these can be steered.
      pops.NAME.routers: "[Its routers](#transit-routers), by their names in `dataplane.switches`"
      offers: What is for sale, by name
      offers.NAME.ingress: The PoP where packets enter, or a list with the backups after the first
      offers.NAME.egress: The PoP where they leave
      offers.NAME.price: For a megabit a second for a day, in a unit that the federation agrees on
      offers.NAME.bandwidth: All that is sold
      offers.NAME.latency: The promised latency
      offers.NAME.loss: ["The promised loss", "`0.1%`"]
      offers.NAME.longest: ["The longest term of a contract", "`30d`"]
      portals: The controllers whose offers go into the atlas. Each is a URL, or has these keys.
      portals[].url: Its API
      portals[].principal: The id that it must have
      adjacent: Networks that are reached with no other in between. It counts if both say so.
      measure: Prefixes to measure the way to
      measure[].prefix: The prefix
      measure[].address: An address in it that answers ping
      mtu: ["The MTU of the links that envelopes cross", 1500]
      timing: "[Timers](#transit-timing)"
      limits: "[Limits](limits.md#transit)"
  - title: Transit routers
    under: transit.pops.NAME.routers.NAME
    text: The switch routes between its outside and its inside.
    keys:
      address: Where envelopes arrive
      tunnel: The Geneve port
      outside: The side toward the Internet
      outside.port: Its port
      outside.addresses: Our addresses there
      outside.gateway: The router that gets all that leaves by it
      inside: The side toward the served prefixes
      inside.port: Its port
      inside.addresses: Our addresses there
      inside.gateway: The router that gets all that leaves by it
  - title: Transit timing
    under: transit.timing
    text: The first three set the pace of [failover](../guides/transit.md#failover). Raise them on a busy machine.
    keys:
      probeEvery: How often an endpoint probes each path
      hopTimeout: How long a hop waits for the router in use, once a backup has answered
      pathTimeout: How long a path may be silent before the endpoint leaves it
      pingTimeout: The wait for a ping, or for a scout
      measureEvery: How often to measure, and to gather others' reports
      scoutEvery: How often to look for loops
      countEvery: How often to read usage from the switches
      mailboxHold: How long a mailbox keeps a packet or a request
      keepEnded: How long a contract and its usage are kept after it ends. They are deleted up to an hour later, so a clock that is briefly ahead loses none.

limits:
  - title: Every controller
    under: limits
    keys:
      certificateBytes: The size of one certificate
      requestBytes: The size of one request's body
      listNesting: How deeply lists may nest in logic
      pathNetworks: Networks in a path
      contextCertificates: Certificates that one question may see
      guardSteps: Steps of logic for one question
      stepsPerSecond: Steps of logic that one principal can cause
      policiesPerCustomer: A customer's path policies
      crossingsPerCustomer: The regions that a customer's policies make by crossing others
      lanesPerCustomer: The [lanes](../explanation/quotas.md#lanes) that a customer's policies of one direction make, beyond four for each announcement
      requestsPerSecond: One principal's requests. Each 16 KiB of body counts as one more.
      strangerRequestsPerSecond: A stranger's requests. All strangers at one address get ten times this.
      storedBytes: The certificates that one member, and the keys below it, have put here
      strangerStoredBytes: Those of one stranger
      allStrangersStoredBytes: Those of all strangers
      peerStoredBytes: Those from one peer, store or publication point
      routesPerPeer: Routes from one peer, and the lanes of all the outbound policies that it brings
      firstPacketsPerSecond: Packets that one link sends to the controller through each of its [two meters](../explanation/dataplane.md#meters). The rest are dropped.
      icmpPerSecond: ICMP replies on one link
      pairsPerLink: Open connections on one link. The oldest closes, and opens again on its next packet.
      hostsPerLink: Hosts that are remembered on one link
      decisions: Entries in the decision log. Those with the most entries lose their oldest.
  - title: Transit
    under: transit.limits
    keys:
      contractsPerBuyer: A buyer's live contracts. Ten times as many are kept.
      steeringsPerOwner: An owner's steerings; also its tunnels, shields and caches
      probesPerSecond: Probes of one contract at one router
      alarmsPerSecond: Alarms of one contract, with a burst of five seconds
      pingsPerSecond: Pings that one caller asks for
      mailboxPackets: Packets that one mailbox holds
      mailboxKilobits: The bandwidth of one mailbox
      pathSegments: Segments in a path
      searchSteps: Offers that one search for paths tries
      portals: Portals in the atlas

platform:
  - title: The platform
    keys:
      version: The version of the file's format
      asn: The platform's AS
      names: Names for ids. Those of the controller's own file and home count too.
      approvers: Principals, or `ROOT:TAG`, whose grants count. A PoP that is among them signs for any approver who calls `POST /v1/approvals`.
      pool: What can be granted to experiments
      pool.prefixes: Blocks of addresses
      pool.asns: AS numbers
      nextHops: The private blocks from which next hops are taken
      nextHops.ipv4: ["A /10", "`100.64.0.0/10`"]
      nextHops.ipv6: ["A /48", "`fd74:7078:6e68::/48`"]
      limits: "[What an experiment may do](#limits)"
      pops: "[The points of presence](#a-point-of-presence), by the `name` in each one's own file"
  - title: A point of presence
    under: pops.NAME
    keys:
      id: Its number, from which its addresses follow
      url: Its API, for `trustplex platform`, for researchers, and for the other PoPs to pass grants to
      principal: Its controller's id
      links: The interfaces toward neighbours, each with the PoP's addresses there
      backbone: Its interface on one Ethernet that the PoPs share, such as a VLAN or a VXLAN. Its addresses and sessions follow by themselves.
      tunnel: How experiments reach it by OpenVPN
      tunnel.host: The host that they dial
      tunnel.port: ["The UDP port of experiment number 1. Number N has this port + N - 1.", 11940]
      direct: By an experiment's name, an interface that takes the place of its tunnel
      rate: The most traffic of all experiments here, each way, such as `500kbit` or `1Gbit`
      neighbors: "[Its BGP neighbours](#a-neighbour)"
  - title: A neighbour
    under: pops.NAME.neighbors[]
    text: '"As for a speaker" points to the [keys of a BGP neighbour](configuration.md#bgp-neighbours).'
    keys:
      name: Its name, unique on the platform
      id: Its number in communities and next hops, unique on the platform
      routeServer: It is an exchange's route server
      rate: The most traffic of all experiments with it
      import: ["As for a speaker", "`all`"]
      address: As for a speaker
      asn: As for a speaker
      port: As for a speaker
      passive: As for a speaker
      enabled: As for a speaker
      families: As for a speaker
      holdTime: As for a speaker
      connectRetry: As for a speaker
      prefixLimit: As for a speaker
      checkFirstAs: As for a speaker
  - title: Limits
    under: limits
    keys:
      updatesPerDay: ["Updates of one prefix at one PoP", 144]
      sharedUpdatesPerDay:
        - Announcements of one prefix at all PoPs, counted in each PoP's first `store`. While etcd is away, nothing new is announced, and what stands goes on.
        - no limit
      longestIPv4: ["The longest prefix that may be announced, and the size that the pool gives out", 24]
      longestIPv6: ["The same in IPv6", 48]
      longestPath: ["ASes in a path", 24]
      experimentRate:
        ["An experiment's traffic each way at a PoP where it has a link, unless its grant says otherwise", no limit]
      proposals: ["Proposals that a PoP keeps, one for each key", "1,000"]

errors:
  # By kind, the codes that reach their error through a variable, which the scan cannot follow.
  computed:
    unavailable: [starting, standby, stopped, internal-error]
  # For a code whose messages are put together at run time, or of which one message says too little.
  meanings:
    announcement-refused: A PoP's rules refuse an experiment's announcement
    bad-answer: Another controller's answer is not what was expected
    bad-bgp: A BGP message is malformed or breaks the protocol
    bad-bmp: A BMP message is malformed
    bad-etcd-option: A setting of a shared store is wrong
    bad-file: A file is malformed, or is not of the expected kind
    bad-logic: A rule file or a certificate has a fault of syntax or of type
    bad-mrt: A file is not MRT, or is damaged
    bad-policy: A BGP policy gave an unusable answer
    bad-request: The request is malformed, or its fields contradict each other
    bad-route: A route or its signatures are malformed
    bad-rpki: A file of RPKI records is malformed
    bad-secret: The one-time secret of a stitch is missing, or is not good for it
    bad-signature: The signature of a request or a certificate is malformed, or does not verify
    bad-syntax: A file is not well-formed YAML or JSON
    bad-token: The bearer token is malformed, forged, or lasts too long
    bad-usage: The command's options or arguments do not fit together
    bad-value: A value in a file is wrong. The message underlines it.
    certificate-…: "`certificate-early` or `certificate-expired`: it is outside its period"
    cut-off: A file ends in the middle of a record
    dataplane-failed: A PoP could not program its dataplane
    disk-full: There is no room to [store the change](../guides/storage.md#a-full-disk), on the disk or in etcd
    file-error: A file or a folder cannot be read or written
    internal-error: The controller met a fault of its own, and has logged it. The HTTP status is 500.
    limit-reached: One of the [limits](limits.md) was reached. The message names it.
    namespace-failed: A network namespace cannot be made
    no-consent: One of two customers does not accept the other
    no-proof: There is no proof to bundle. The message says why.
    no-refresh: That neighbour cannot be asked for its routes again
    not-a-buyer: The caller may not hire transit here
    not-admitted: The network's `trust.admit` does not let this party stitch
    not-holder: The principal does not hold that prefix
    not-leader: This controller no longer leads its network
    not-operator: The call is for the controller's operators
    not-stored: The change is in force, and is stored as soon as the disk allows. A restart before that would undo it.
    not-vouched: No trusted root vouches for the caller
    path-refused: A path policy refuses the hired path
    program-failed: A system program, such as `ip`, failed
    program-timeout: A system program did not end in time
    standby: This controller stands by, and another leads the network
    starting: The controller is starting
    stopped: The controller has been told to stop
    stopping: The controller is stopping. If the message says that a change failed half way, the change may be stored, and the next start goes by the disk.
    too-many-peers: A feed has more peers than it may
    unconfirmed: Something has not been confirmed in time. For a change, it is stored, and the switches or a standby's copy do not have it yet.
    unknown-predicate: A rule uses a predicate that nothing defines
    unknown-…: Nothing of that kind has this name, as in `unknown-contract`
