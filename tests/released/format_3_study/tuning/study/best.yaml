# No gain beyond chance, so keep the defaults. The finalist, c=2580, gives -18.09 dB and the
# defaults -14.02 dB on 2 fresh seeds: a gain of 4.06 dB (95% interval -9.33 to 17.46 dB). About 1
# more fresh seed would settle a gap of this size: set fresh_seeds to 3.
name: study-best
grid:
  M: 2
  N: 24
  B: 4
  snrl_db: 0.0
  doppler: 0.0
  delay: 3
  method: sqngd
  seed: [1000, 1001]
options:
  sqngd: {iterations: 5, c: 300.0}
