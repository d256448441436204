# One of the two networks of the README's walk-through. docs/reference/configuration.md lists every key.
name: west
dataDir: ./data/west
api: { listen: "127.0.0.1:7402" }
trust:
  roots:
    - { principal: fed, prefixes: [10.0.0.0/8, "2001:db8::/32"] }
  admit:
    holders: true # whoever holds a prefix may be a customer
    peers: ["fed:carrier"]
