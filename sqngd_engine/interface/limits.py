"""The sizes beyond which a problem is refused, or computed another way."""

# Each keeps a slip of the finger from filling the memory or the day. Users rely on them, so they
# may only widen.
MAX_CODES = 1024
MAX_LENGTH = 131_072
MAX_ALPHABET = 65_536
MAX_TAPS = 2**21  # in all filters together
MAX_SNRL_DB = 20.0
MAX_ZONES = MAX_NOTCHES = 64
MAX_SCORING_WORK = 1e10  # a few minutes of scoring on one core
MAX_FFT_WORK = 5e8  # the same for an FFT receiver, in `Problem.fft_work`
LOW_RANK_DOPPLER = 64.0  # beyond this, one FFT a delay beats a basis of tones
MAX_STATES = 2**16  # in the calibration tables of all transmitters together
FEWEST_BITS, MOST_BITS = 2, 32
