# A closed form in place of the SDP, with times and latencies for `cabra analyze`: a sweep takes 7.
method: malitsky-tam
resolvents: [{time: 1}, {time: 2}, {time: 3}]
graph:
  edges: [[1, 2, 1], [2, 3, 1], [1, 3, 2]]
