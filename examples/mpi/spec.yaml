# Four nodes on a ring and two subvectors. The forward step shares a node with a resolvent.
subvectors: 2
graph: {shape: ring}
resolvents: [{}, {uses: [1]}, {}, {}]
forwards: [{node: 4, beta: 0.5}]
