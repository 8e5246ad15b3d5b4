# Every table and figure of Ma, Li, Wang and Zhou (2026), with `progressive` beside its methods.
# A trial that several grids list runs once. docs/paper.md has the results.
name: paper
time_limit: 30
# The paper's split, wherever there is a GPU: its networks on that, and MMCD on a CPU.
resources:
  sqngd: {gpu: if_any}
  sqnaf: {gpu: if_any}
  sqn: {gpu: if_any}
grid:
  # Correlation: every delay, no Doppler, matched filters.
  - {M: 2, N: [512, 1200], B: [4, 16], snrl_db: 0, doppler: 0, delay: all,
     method: [sqn, sqngd, mmcd, progressive], seed: 0}

  # The effect of the code length and of the alphabet, which the paper draws for its own method.
  - {M: 2, N: [256, 512, 1024], B: 4, snrl_db: 0.5, doppler: 0.5, delay: 50,
     method: sqngd, seed: 0}
  - {M: 2, N: 512, B: [2, 4, 16, 64, 128], snrl_db: 0.5, doppler: 0.5, delay: 50,
     method: sqngd, seed: 0}

  # Matched filters with four phases again, with the quantiser fitted to them.
  - {M: 2, N: 512, B: 4, snrl_db: 0, doppler: 0.5, delay: 50,
     method: [sqnaf, sqngd], seed: 0, options: {sqnaf: {c: auto}, sqngd: {c: auto}}}

  # SNR loss.
  - {M: 2, N: 512, B: 4, snrl_db: [0, 0.5, 1, 1.5], doppler: 0.5, delay: 50,
     method: [sqnaf, sqngd, mmcd, progressive], seed: 0}

  # Doppler range.
  - {M: 2, N: 1200, B: 16, snrl_db: 0.5, doppler: [0.1, 0.5, 1, 3, 10, 20, 600], delay: 50,
     method: [sqnaf, sqngd, mmcd, progressive], seed: 0}

  # The three widest ranges again, trained on only 21 Doppler samples.
  - M: 2
    N: 1200
    B: 16
    snrl_db: 0.5
    doppler: [10, 20, 600]
    delay: 50
    method: [sqnaf, sqngd, mmcd, progressive]
    seed: 0
    options:
      sqnaf: {doppler_samples: 21}
      sqngd: {doppler_samples: 21}
      mmcd: {doppler_samples: 21}
      progressive: {doppler_samples: 21}

  # Two and ten codes: levels, AF and CAF pictures, times and convergence.
  - {M: [2, 10], N: [512, 1200], B: [4, 16], snrl_db: 0.5, doppler: 0.5, delay: 50,
     method: [sqnaf, sqngd, mmcd, progressive], seed: 0}
