# Tunes epsilon, c and r_n of sqngd in about a minute. With matched filters and four phases, the
# paper's quantiser is too soft. The study should find that, and that epsilon has no effect here.
name: tune-quick
grid:
  M: 2
  N: 400
  B: 4
  snrl_db: 0
  doppler: 0.25
  delay: 30
  method: sqngd
  seed: [0, 1]
options:
  sqngd: {iterations: 150}
search:
  epsilon: {log: [0.01, 0.9]}
  c: {log: [100, 10000]}
  r_n: {log: [20, 500]}
candidates: 20
shortlist: 3
shortlist_seeds: 2
fresh_seeds: 5
