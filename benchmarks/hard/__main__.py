"""Default fits of the hard posteriors, each set against the right answer.

A run is right if it converges, with every mean within 0.1 sd and the log evidence within 0.3. One
that is not right must warn. The flu has no known answer and is dear, so it runs only if named.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np

import smcinfer as smc
from benchmarks.hard.answers import read_answers
from benchmarks.hard.problems import problems


def errors(fit, answer):
    """The worst error of a mean, in sds, and that of the log evidence."""
    means = np.abs(fit.summary()["mean"] - answer["mean"]) / answer["sd"]
    return means.max(), abs(fit.log_evidence - answer["evidence"])


def is_right(fit, answer):
    mean, evidence = errors(fit, answer)
    return fit.converged and mean < 0.1 and evidence < 0.3


def judged(y, model, seed, answer):
    began = time.process_time()
    fit = smc.fit(y, model, seed=seed, workers=1, progress=False)
    seconds, table = time.process_time() - began, fit.summary()
    ess = table[["ess_bulk", "ess_tail"]].min(axis=None)
    line = f"R-hat {table['r_hat'].max():.3f}  ESS {ess:6.0f}  {seconds:6.1f} s"
    if answer is None:
        return line
    verdict = "right" if is_right(fit, answer) else "SILENT MISS" if fit.converged else "warns"
    return "{}  mean {:.3f}  evidence {:.3f}  {}".format(line, *errors(fit, answer), verdict)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--data", type=Path, help="The folder of the nutria and measles files.")
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3, 4, 5])
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", smc.SmcinferWarning)
    makers, answers = problems(arguments.data), read_answers()
    for name in arguments.names or [name for name in makers if name in answers]:
        y, model = makers[name]()
        for seed in arguments.seeds:
            print(f"{name:<11}{seed:>3}  {judged(y, model, seed, answers.get(name))}", flush=True)
