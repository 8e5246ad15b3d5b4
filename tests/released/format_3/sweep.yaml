name: sample
grid:
  - {M: 2, N: 32, B: 8, snrl_db: 0.5, doppler: 0.2, delay: 3, periodic: true, receiver: [fir, fft],
     notches: [none, "0.1:0.2:-8"], method: [progressive, random]}
  - {M: 2, N: 32, B: 8, snrl_db: 0.5, doppler: 0.2, delay: 3, method: sqngd}
options: {progressive: {effort: 0.1}, sqngd: {iterations: 5}}
