name: study
grid: {M: 2, N: 24, B: 4, delay: 3, method: sqngd, seed: [0, 1]}
options: {sqngd: {iterations: 5}}
search: {c: {log: [10, 3000]}}
candidates: 4
shortlist: 1
fresh_seeds: 2
