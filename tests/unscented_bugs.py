"""A UKF's transform as a library would write it, right or with one slip."""

import numpy as np
import scipy.linalg


def eigenvector_root(cov):
    values, vectors = np.linalg.eigh(cov)
    return vectors * np.sqrt(values)


def upper_root(cov):
    return np.linalg.cholesky(cov[::-1, ::-1])[::-1, ::-1]


def singular_vector_root(cov):
    vectors, values, _ = np.linalg.svd(cov)
    return vectors * np.sqrt(values)


OTHER_ROOTS = (scipy.linalg.sqrtm, eigenvector_root, upper_root, singular_vector_root)


def unscented(alpha, beta, kappa, bug=None, root=np.linalg.cholesky):
    def transform(f, mean, cov):
        n = len(mean)
        lam = alpha**2 * (n + kappa) - n
        if bug == "α for α² in λ":
            lam = alpha * (n + kappa) - n
        if bug == "λ without −n":
            lam = alpha**2 * (n + kappa)
        Wm = np.array([lam / (n + lam)] + [0.5 / (n + lam)] * (2 * n))
        Wc = Wm.copy()
        Wc[0] += {
            "β with the wrong sign": 1 - alpha**2 - beta,
            "Wc equal to Wm": 0,
            "a wrong centre weight": 1 + alpha**2 + beta,
        }.get(bug, 1 - alpha**2 + beta)
        columns = root((n + lam) * cov).T
        x = np.vstack([mean, mean + columns, mean - columns])
        z = np.array([f(point) for point in x])
        z_mean = z[0] if bug == "f(mean) as the mean" else Wm @ z
        spread = z - (z[0] if bug == "covariance about the centre point" else z_mean)
        return z_mean, (spread.T * Wc) @ spread, ((x - mean).T * Wc) @ spread

    return transform


BUGS = (
    "β with the wrong sign",
    "Wc equal to Wm",
    "α for α² in λ",
    "λ without −n",
    "a wrong centre weight",
    "covariance about the centre point",
    "f(mean) as the mean",
)
