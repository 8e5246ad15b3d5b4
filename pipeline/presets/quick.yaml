# Every method on a short code and on the paper's first Doppler problem, in a few minutes.
name: quick
grid:
  M: 2
  N: [128, 512]
  B: 4
  snrl_db: 0.5
  doppler: 0.5
  delay: 50
  method: [progressive, sqngd, mmcd, sqnaf, sqn]
  seed: 0
time_limit: 30
