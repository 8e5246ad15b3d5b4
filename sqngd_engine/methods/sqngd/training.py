"""A whole run of SQNGD, SQNAF or SQN: the falling rates, the rule for stopping, and the polish."""

import math

from sqngd_engine.descent.filters import finish
from sqngd_engine.kernels.backend import Backend
from sqngd_engine.methods.sqngd.options import SqngdOptions
from sqngd_engine.methods.sqngd.trainer import Trainer
from sqngd_engine.running.contract import Steps, Task
from sqngd_engine.running.result import StopReason
from sqngd_engine.running.schedule import Budget, ProgressCounter

GPU_STRIDE = 10  # iterations between reads from a GPU
POLISH_SHARE = 0.06  # of a time limit
# At high rates the hard design jitters, which says nothing of where it will end. So a stall counts
# only once the rates are within this factor of their last values.
LOW_RATES = 10
IMPROVEMENT = 10 ** (-0.1 / 20)  # less than 0.1 dB does not count against a stall
NEAR_BEST = 10 ** (1 / 20)  # a run that is further above its best design has not settled


def train(task: Task, options: SqngdOptions, joint: bool) -> Steps:
    trainer = Trainer(task, options, Backend(task.device), joint)
    counter, best = ProgressCounter(task.clock), trainer.best()
    yield counter.step(best)
    polishing = options.polish_steps if joint and task.problem.snrl_db > 0 else 0
    end = 1 - POLISH_SHARE if polishing else 1.0
    record, record_iteration, reason = math.inf, 0, StopReason.ITERATIONS
    for position in Budget(counter, options.iterations, end=end).positions():
        rate_share = options.lr_decay**position
        trainer.iterate(rate_share, tangent=position >= options.tangent_from)
        if task.device != "cpu" and counter.iteration % GPU_STRIDE:
            continue
        lowest, latest = trainer.peaks()
        best = trainer.best() if lowest < best.level else best
        yield counter.step(best)
        if lowest < record * IMPROVEMENT or rate_share > LOW_RATES * options.lr_decay:
            record, record_iteration = lowest, counter.iteration
        elif (
            counter.iteration - record_iteration >= options.patience and latest < NEAR_BEST * lowest
        ):
            reason = StopReason.STALLED
            break
    best = trainer.best()
    yield counter.last_step(best, trainer.peaks()[1])
    if polishing:
        yield from finish(
            task, Budget(counter, polishing, start=end), best, options.doppler_samples
        )
    return reason
