# Tunes epsilon, c and r_n of sqngd on a short code, in a few minutes.
name: tune-quick
grid:
  M: 2
  N: 128
  B: 4
  snrl_db: 0.5
  doppler: 0.5
  delay: 20
  method: sqngd
  seed: [0, 1]
options:
  sqngd: {iterations: 200}
search:
  epsilon: {log: [0.01, 0.9]}
  c: {log: [10, 3000]}
  r_n: {log: [5, 1000]}
candidates: 30
fresh_seeds: 5
