// Codes are phase indices: chip n is exp(j*2*pi*code[n]/4). Counting is from 0.
// Taps are for CONVOLUTION (FIR filter / lfilter / conv). Use them as they are:
//   y[k] is the sum over i of tap[i]*r[k-i] and peaks at k=15 for an echo r that starts at 0.
// Correlation weights are the taps conjugated and reversed: conj(tap[15-i]).
// The taps are for the measured states: chip n is really states[code[n]].
// The taps were designed as signed 10-bit integers.
// The levels are periodic: they hold while the code repeats without a gap.
// They are those of ifft(fft(r)*spectrum) for one period r that starts as chip 0 is
//   sent. Output k is a delay of k chips. The levels hold up to k=4.
// The spectrum is conj(fft(weights)) with frequency 0 first. Use it as it is.
// Their WPSL is -5.65 dB and SNR loss 0.12 dB.
// sqngd_format = 3
// M = 2
// N = 16
// B = 4
// snrl_db = 1.0
// doppler = 0.0005753313513977726
// delay = 4
// weights = []
// periodic = true
// filter_length = 16
// states = {"real": [[1.0, -0.019598693359, -1.009798006733, 0.039989334187]], "imag": [[0.0, 0.979804006533, 0.02019865336, -0.999200106661]]}
// filter_bits = 10
// notches = [{"band": [0.2, 0.25], "level_db": -3.0}]
// receiver = "fft"
// chip_rate = 1000000000.0
// range = 0.45
// carrier = 77000000000.0
// speed = 70.0
// part = "all"
#ifndef SQNGD_DESIGN_H
#define SQNGD_DESIGN_H

#include <stdint.h>

#define DESIGN_M 2
#define DESIGN_N 16
#define DESIGN_B 4
#define DESIGN_TAPS 16
#define DESIGN_TAP_BITS 10
#define DESIGN_PEAK 15

static const uint8_t design_code[DESIGN_M][DESIGN_N] = {
    {3, 2, 2, 1, 1, 0, 0, 0, 0, 3, 2, 3, 2, 2, 3, 2},
    {2, 2, 2, 3, 1, 3, 2, 0, 1, 3, 2, 0, 3, 2, 3, 0},
};

static const int16_t design_tap_real[DESIGN_M][DESIGN_TAPS] = {
    {-400, -87, -364, -511, 3, -392, -88, 300, 415, 440, 374, -37, 7, -304, -358, 9},
    {354, -75, -353, -34, 301, -424, 7, 67, 395, -418, 101, -9, 77, -339, -393, -409},
};

static const int16_t design_tap_imag[DESIGN_M][DESIGN_TAPS] = {
    {0, 349, 0, 0, 349, 0, 349, 0, 0, 0, 0, -349, -349, 0, 0, 349},
    {0, 369, 0, 369, 0, 0, 369, -369, 0, 0, 369, -369, 369, 0, 0, 0},
};

#endif
