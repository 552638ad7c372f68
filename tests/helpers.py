"""Data and commands that several test files use."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[1]
TYPES = ["full", "tied", "diag", "spherical"]


def blobs(seed=0, N=300, D=3, K=3, spread=4.0):
    """Correlated clusters, and their labels."""
    rng = np.random.default_rng(seed)
    labels = np.arange(N) % K
    shapes = np.eye(D) + rng.normal(0, 0.3 / D**0.5, (K, D, D))
    noise = np.einsum("nij,nj->ni", shapes[labels], rng.standard_normal((N, D)))
    return rng.normal(0, spread, (K, D))[labels] + noise, labels


def with_gaps(X, share, seed=0):
    return np.where(np.random.default_rng(seed).random(X.shape) < share, np.nan, X)


def unit_covariances(kind, K, D):
    full, diag = np.tile(np.eye(D), (K, 1, 1)), np.ones((K, D))
    return {"full": full, "tied": full[0], "diag": diag, "spherical": diag[:, 0]}[kind]


def emlib(*arguments, cwd=ROOT, env=None):
    """Run the command as a user would."""
    return subprocess.run(
        [sys.executable, "-m", "emlib", *map(str, arguments)],
        cwd=cwd,
        env=os.environ | (env or {}),
        capture_output=True,
        encoding="utf-8",
    )


def snapshot(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}
