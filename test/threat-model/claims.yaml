# The tests that show each sentence in the column "Cannot" of docs/explanation/threat-model.md, as "FILE > TITLE".

A stranger:
  Stitch:
    - controller/api/calls > needs both the logic and a secret that works once
  Read routes, policies, links, contracts or experiments:
    - threat-model/services > a stranger reads only what is public, at a network, a seller and a PoP
    - controller/api/calls > a customer sees only what concerns it, and a stranger nothing
  Change or slow another's verdict:
    - trust/guard > a stranger's certificates neither change nor slow another's verdict
    - routing/limits > strangers share one such budget, however many keys they make
  Hold up a revocation:
    - controller/api/taking-back > all strangers share one turn
    - controller/api/taking-back > goes ahead of the changes that wait
  Store anything at another network:
    - routing/storage > do not travel, and do not fill their pool for good

A customer:
  Do any of that for another's addresses:
    - routing/holes > a policy or an announcement needs proof that its issuer holds the prefix
    - trust/guard > a prefix is held only within what each giver held, and a root only has what it is trusted for
    - threat-model/routing > a customer's packet with another's source goes no further than its provider
  Reach someone who does not accept it:
    - routing/holes > a route opens no connectivity
  Get more room by making keys:
    - routing/storage > share its stored bytes, and cannot take all of them
    - routing/storage > do not get new room by taking over its link
    - routing/grantors > the keys that a holder makes for itself share its steps
    - routing/lanes > share one budget with those of the keys that the customer makes for itself
  Use up its provider's room at another network:
    - routing/storage > fills its issuer's share, and leaves room for a new customer
  Make flows without a bound:
    - routing/lanes > close their regions past the budget when they came first, and return when there is room
    - routing/lanes > are bounded at another network by its own budget

An authority:
  Go beyond its own blocks and tags:
    - trust/guard > a prefix is held only within what each giver held, and a root only has what it is trusted for
    - threat-model/routing > an authority gives only the tags that it may pass on
  Take away what others have granted, by making its own grant too large:
    - routing/grantors > takes away none of a network's peerings, tags or routes
    - routing/grantors > takes nothing from those to whom the grantee's own grants go
  End an outbound policy by pushing its check over a limit:
    - routing/grantors > stays in force, also after a restart, until the grant that it rested on is revoked

A root:
  Administer a controller, unless that controller names it or its tag:
    - threat-model/services > a root administers only a controller that names it or its tag

A governor:
  Name their operators:
    - threat-model/routing > a governor names roots, and no operators

A network on the path:
  Originate a route:
    - threat-model/routing > a network cannot originate a route to a prefix that it only carries
  Shorten a signed path:
    - routing/holes > that %s is refused by its cause, and moves no traffic
    - routing/holes > the next hop must head the signed path
  Attract traffic under a policy that refuses it, from a network that has heard of the policy:
    - threat-model/routing > a network that a policy refuses attracts nothing by offering its old route again
  Open a region by losing an inbound policy:
    - routing/holes > a listed policy whose certificate is missing closes its region, and only that
    - routing/paths > a network takes a region only from the neighbours to which it exports it

Two networks together:
  Sign for a third:
    - routing/holes > that %s is refused by its cause, and moves no traffic

A provider:
  Have a packet delivered whose source the receiver does not accept:
    - threat-model/routing > a provider that ignores a refusal has its packet carried, but not delivered

A buyer of transit:
  See or change another's contract:
    - features/transit/portal > shows nobody another's contract, and an operator no authenticator
  Keep a loop:
    - features/transit/portal > refuses a loop, in one network or through two, and cuts one that was made unseen
  Move a router by alarms alone:
    - features/transit/portal > heeds only a few false alarms, moves for none, and outlives mangled messages

A seller of transit:
  Offer in another's name:
    - threat-model/services > a portal's listing counts only for the network that signed all of it
  Be hired under a policy that refuses it:
    - features/transit/atlas > applies path policies, under which the legacy Internet needs leave and a direct link does not
    - features/transit/endpoint > leaves a path that the policy comes to refuse, and never takes the ordinary way instead

An experiment:
  Use another's prefix or AS:
    - threat-model/services > an experiment neither uses nor sees what is another's
    - tools/lab/scenarios > experiments.yaml passes
  See another's routes or packets:
    - threat-model/services > an experiment neither uses nor sees what is another's
    - tools/lab/scenarios > experiments.yaml passes
  Reach the PoP's machine, but for BGP and ping:
    - features/experiments/real > a PoP shows its hops, changes under load without loss, and holds a rate

An approver:
  Go beyond the pool:
    - threat-model/services > an approver's own signature gives nothing beyond the pool
  Displace an experiment by a grant to another, at a PoP where it runs:
    - features/experiments/clock > the one that was running stays, whatever the dates, also after a restart

A PoP, or whoever is on the backbone:
  Make another PoP announce what no grant allows:
    - threat-model/services > a PoP judges again what another passes on

The Internet, at a bridge:
  Send from or attract a prefix that the provider knows to be inside:
    - features/bridge/bridge > carries only for a customer that accepts the Internet, never for what is inside, and under a policy only by its leave

Whoever sees an envelope, or a portal's answer without TLS:
  Learn another hop's authenticator from an envelope:
    - threat-model/services > an envelope shows the authenticator of one hop only
  Learn from an envelope the secret that orders the mailboxes:
    - threat-model/services > no envelope shows the secret that orders the mailboxes

A store, or a publication point:
  Forge anything:
    - controller/shared-store > is not believed without a signature, and is mended
    - threat-model/services > a publication point neither forges nor undoes a revocation
  Undo an edition that a controller has seen:
    - controller/shared-store > cannot take back a revocation that it has shown, however briefly
    - threat-model/services > a publication point neither forges nor undoes a revocation

A BGP neighbour, or whoever can use its address:
  Hold up other sessions:
    - features/bgp/speaker/speaker > serves the others, and buffers little, while one neighbour reads nothing
    - features/bgp/speaker/speaker > keeps sessions alive, and passes on their routes, through a flood under a slow policy and a flapping neighbour

Any AS on a route with descriptors:
  Make a path with a gap secure:
    - features/descriptors/attestation > is not fooled by a gap that hides itself, by another prefix, or by an origin that holds nothing
  Offer in another's name:
    - features/transit/atlas > learns of a portal that it is told of, but only from the network that it expects there
    - threat-model/services > a portal's listing counts only for the network that signed all of it
  End a session by a malformed descriptor:
    - features/descriptors/gulf > withdraws the route when it is %s, logs that, and keeps the session

An eavesdropper, without TLS:
  Alter a signed request:
    - controller/api/authentication > is bound to its controller, method, path, query and body
  Replay a signed change:
    - controller/api/authentication > works once, also across a restart

Whoever sees a link of the console:
  Sign a certificate with that key:
    - threat-model/services > a console's link acts as its signer, but gets no certificate taken in its name
  Use the link elsewhere:
    - controller/api/authentication > a bearer token is for one controller and a short time, and cannot be altered
