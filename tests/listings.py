"""The listings of the GOCE note as plain loops, to check the tuned kernels against.

Nothing here uses the package. Indices start at 0; the departures are those of docs/chain.md.
"""

import numpy as np
from scipy.interpolate import CubicSpline


def product(a, b):
    (a0, a1, a2, a3), (b0, b1, b2, b3) = np.moveaxis(a, -1, 0), np.moveaxis(b, -1, 0)
    parts = [
        a0 * b0 - a1 * b1 - a2 * b2 - a3 * b3,
        a0 * b1 + a1 * b0 + a2 * b3 - a3 * b2,
        a0 * b2 - a1 * b3 + a2 * b0 + a3 * b1,
        a0 * b3 + a1 * b2 - a2 * b1 + a3 * b0,
    ]
    return np.stack(parts, axis=-1)


def star(q):
    return q * [1, -1, -1, -1]


def unit(q):
    return q / np.linalg.norm(q, axis=-1, keepdims=True)


def equation_28(q):
    w, x, y, z = np.moveaxis(q, -1, 0)
    rows = [
        [w * w + x * x - y * y - z * z, 2 * (x * y + z * w), 2 * (x * z - y * w)],
        [2 * (x * y - z * w), w * w - x * x + y * y - z * z, 2 * (y * z + x * w)],
        [2 * (x * z + y * w), 2 * (y * z - x * w), w * w - x * x - y * y + z * z],
    ]
    return np.moveaxis(np.array(rows), (0, 1), (-2, -1))


def algorithm_1(t, x, k=20):
    fine = np.append(
        [t[n] + np.arange(k) / k * (t[n + 1] - t[n]) for n in range(len(t) - 1)], t[-1]
    )
    values = CubicSpline(t, x)(fine)
    values = values - values.mean(axis=0)
    total = np.zeros_like(values)
    total[1:] = np.cumsum((values[1:] + values[:-1]) * np.diff(fine)[:, None] / 2, axis=0)
    return total[::k]


def algorithm_2(t, x, dt=1e-3):
    spline = CubicSpline(t, x)
    return (spline(t + dt) - spline(t - dt)) / (2 * dt)


def algorithm_3(r):
    minus = r[2, 1] - r[1, 2], r[0, 2] - r[2, 0], r[1, 0] - r[0, 1]
    xy, xz, yz = r[0, 1] + r[1, 0], r[0, 2] + r[2, 0], r[1, 2] + r[2, 1]
    if np.trace(r) > 0:
        square = 1 + np.trace(r)
        q = square, *minus
    elif r[0, 0] > r[1, 1] and r[0, 0] > r[2, 2]:
        square = 1 + r[0, 0] - r[1, 1] - r[2, 2]
        q = minus[0], square, xy, xz
    elif r[1, 1] > r[0, 0] and r[1, 1] > r[2, 2]:
        square = 1 + r[1, 1] - r[0, 0] - r[2, 2]
        q = minus[1], xy, square, yz
    else:
        square = 1 + r[2, 2] - r[0, 0] - r[1, 1]
        q = minus[2], xz, yz, square
    return np.array(q) * 0.5 / np.sqrt(square)


def algorithm_4(q, flags):
    q = q.copy()
    for n in range(1, len(q)):
        if not flags[n]:
            q[n] = q[n - 1]
        elif q[n] @ q[n - 1] < 0:
            q[n] = -q[n]
    return q


def _windows(t, targets, half):
    k = m = 0
    for n, target in enumerate(targets if len(t) else []):
        while k < len(t) - 1 and t[k] < target - half:
            k += 1
        while m < len(t) - 1 and t[m + 1] < target + half:
            m += 1
        if m - k >= 2 and t[k] < target < t[m]:
            yield n, slice(k, m + 1)


def algorithm_5(targets, t, q, usable, t_warm, celsius, half=1.75, half_warm=300):
    t, q = t[usable], algorithm_4(q[usable], usable[usable])
    fitted, mean = np.zeros((len(targets), 4)), np.zeros(len(targets))
    flags = np.zeros((2, len(targets)), bool)
    for n, rows in _windows(t, targets, half):
        a = ((t[rows] - targets[n]) / half)[:, None] ** [0, 1, 2]
        fitted[n], flags[0, n] = np.linalg.solve(a.T @ a, a.T @ q[rows])[0], True
    for n, rows in _windows(t_warm, targets, half_warm):
        mean[n], flags[1, n] = celsius[rows].mean(), True
    return fitted, mean, flags.all(axis=0)


def algorithm_6(q, celsius, flags, mountings, constants, slopes):
    """The attitude, σ0, and the weights in CRF. Inputs have a first index for the tracker."""
    weights = [r @ np.diag([1, 1, 0.01]) @ r.T for r in mountings]
    turns = [algorithm_3(r.T) for r in mountings]
    result, square_sum, redundancy = np.zeros((len(q[0]), 4)), 0.0, 0
    for n in range(len(result)):
        seeing = [i for i in range(len(q)) if flags[i][n]]
        if not seeing:
            continue
        b = {i: constants[i] + celsius[i][n] * slopes[i] for i in seeing}
        first, d = seeing[0], {}
        for i in seeing:
            relative = product(star(product(q[first][n], turns[first])), product(q[i][n], turns[i]))
            d[i] = 2 * np.sign(relative[0]) * relative[1:] + b[first] - b[i]
        e_first = -np.linalg.solve(
            sum(weights[i] for i in seeing), sum(weights[i] @ d[i] for i in seeing)
        )
        for i in seeing:
            e = e_first + d[i]
            correction = np.append(1, -mountings[i].T @ (e + b[i]) / 2)
            result[n] = unit(product(product(q[i][n], correction), turns[i]))
            square_sum += e @ weights[i] @ e
        redundancy += 3 * (len(seeing) - 1)
    return result, np.sqrt(square_sum / redundancy) if redundancy else 13e-6, weights


def algorithm_7(q, share, ends):
    result = np.empty_like(q)
    for n in range(len(q)):
        angles = (1 - share[n]) * ends[0] + share[n] * ends[1]
        result[n] = product(q[n], np.append(1, -angles / 2) / np.sqrt(1 + angles @ angles / 4))
    return result


def algorithm_8(modes, share, inverse):
    result = np.empty_like(modes)
    for n, pair in np.ndindex(len(modes), 3):
        result[n, pair] = ((1 - share[n]) * inverse[0, pair] + share[n] * inverse[1, pair]) @ modes[
            n, pair
        ]
    return result


def algorithm_9(modes, proxy, share, inverse, quadratic, coupling):
    result = np.empty_like(modes)
    for n, pair in np.ndindex(len(modes), 3):
        m, k, w = (
            (1 - share[n]) * x[0, pair] + share[n] * x[1, pair]
            for x in (inverse, quadratic, coupling)
        )
        d, c = modes[n, pair, :3], modes[n, pair, 3:]
        result[n, pair] = m @ modes[n, pair] + k @ np.append(c + d, c - d) ** 2 + w @ proxy[n]
    return result


def algorithm_10(t, modes, w=10, m=3, threshold=3e-7):
    count, modes = len(t), modes.copy()
    good = np.ones(count, bool)
    for n in range(count):
        half = min(w, n, count - 1 - n)
        e = modes[n, :, :3] - np.median(modes[n - half : n + half + 1, :, :3], axis=0)
        if np.any(np.abs(e) > threshold):
            good[max(n - m, 0) : n + m + 1] = False
    anchors = np.union1d(np.flatnonzero(good), [0, count - 1])
    for n in np.setdiff1d(np.arange(count), anchors):
        a, b = anchors[anchors < n][-1], anchors[anchors > n][0]
        modes[n] = ((t[b] - t[n]) * modes[a] + (t[n] - t[a]) * modes[b]) / (t[b] - t[a])
    return modes, ~good


def _bridged(t, q, flags):
    q = algorithm_4(q, flags)
    q[~flags] = CubicSpline(t[flags], q[flags])(t[~flags])
    return unit(q)


def algorithm_11(t, q, flags):
    q = _bridged(t, q, flags)
    return 2 * product(star(q), algorithm_2(t, q))[:, 1:]


def algorithm_12(t, a, arms):
    x, y, z = arms
    spin = [
        -a[:, 2, 1] / z + a[:, 1, 2] / y,
        -a[:, 0, 2] / x + a[:, 2, 0] / z,
        -a[:, 1, 0] / y + a[:, 0, 1] / x,
    ]
    return algorithm_1(t, np.array(spin).T)


def algorithm_13(length, crossing, alpha_s, alpha_g):
    k = np.arange(1, length)
    f, c = np.minimum(k, length - k) / length, crossing ** (alpha_s - alpha_g)
    at_zero = c / (c + 1) if alpha_s == alpha_g else float(alpha_s > alpha_g)
    weights = np.append(at_zero, c * f**alpha_g / (c * f**alpha_g + f**alpha_s))
    f_s = np.roll(np.fft.ifft(weights).real, length // 2)
    f_g = -f_s
    f_g[length // 2] += 1
    return f_s, f_g


def algorithm_14(w_s, w_g, crossing, alpha_s=2, alpha_g=-2, m=50):
    count, length = len(w_s), 2 * (round(10 / crossing) // 2) + 1
    half, size = length // 2, 2 ** int(np.ceil(np.log2(length + count - 1)))
    f_s, f_g = algorithm_13(length, crossing, alpha_s, alpha_g)
    fft = np.fft.fft
    w = np.fft.ifft(fft(f_g, size) * fft(w_g, size) + fft(f_s, size) * fft(w_s, size)).real
    w = w[half : half + count]
    for n in range(min(half, (count + 1) // 2)):
        f_s, f_g = algorithm_13(2 * n + 1, crossing, alpha_s, alpha_g)
        w[n] = f_g @ w_g[: 2 * n + 1] + f_s @ w_s[: 2 * n + 1]
        w[-n - 1] = f_g @ w_g[-2 * n - 1 :] + f_s @ w_s[-2 * n - 1 :]
    tau = np.arange(1, 2 * m + 1) / (2 * m)
    a, p = np.column_stack([tau, 1 - tau]), 0.5 + 0.5 * np.cos(np.pi * tau)
    for rows in (np.arange(2 * m), count - 1 - np.arange(2 * m)):
        x = np.linalg.solve(a[m:].T @ a[m:], a[m:].T @ (w - w_g)[rows[m:]])
        w[rows] = (1 - p) * w[rows] + p * (w_g[rows] + a @ x)
    return w


def algorithm_15(t, q, rates, flags, covariance, rate_sigma, half, rotate=True):
    """The attitude and the inverse normal matrices. The loop is over k, for all n together."""
    count, q = len(t), _bridged(t, q, flags)
    mean = (rates[1:] + rates[:-1]) / 2 * np.diff(t)[:, None]
    angle = np.linalg.norm(mean, axis=1, keepdims=True)
    steps = np.hstack([np.cos(angle / 2), np.sin(angle / 2) * mean / angle])
    r = equation_28(q) if rotate else np.tile(np.eye(3), (count, 1, 1))
    normal, right = np.zeros((count, 3, 3)), np.zeros((count, 3))

    def observe(n, m, turned):
        d = 2 * product(product(q[n], turned), star(q[m]))[:, 1:]
        p = np.linalg.inv(
            covariance[m] + (t[m] - t[n])[:, None, None] ** 2 * np.diag(rate_sigma**2)
        )
        p = r[m].swapaxes(1, 2) @ p @ r[m] * flags[m, None, None]
        normal[n] += p
        right[n] += (p @ d[..., None])[..., 0]

    turned = np.tile([1.0, 0, 0, 0], (count, 1))
    observe(slice(None), slice(None), turned)
    for k in range(1, min(half, count - 1) + 1):
        turned = product(turned[:-1], steps[k - 1 :])
        observe(slice(-k), slice(k, None), turned)
        observe(slice(k, None), slice(-k), star(turned))
    inverse = np.linalg.inv(normal[flags])
    e = (inverse @ right[flags, :, None])[..., 0]
    q[flags] = unit(product(np.column_stack([np.ones(len(e)), -e / 2]), q[flags]))
    return q, r[flags] @ inverse @ r[flags].swapaxes(1, 2)


def algorithm_16(a, w, arms):
    (x, y, z), v = arms, np.empty((len(a), 3, 3))
    for n, (wx, wy, wz) in enumerate(w):
        v[n, 0, 0] = -2 * a[n, 0, 0] / x - wy**2 - wz**2
        v[n, 1, 1] = -2 * a[n, 1, 1] / y - wx**2 - wz**2
        v[n, 2, 2] = -2 * a[n, 2, 2] / z - wx**2 - wy**2
        v[n, 0, 2] = v[n, 2, 0] = -a[n, 0, 2] / x - a[n, 2, 0] / z + wx * wz
        v[n, 0, 1] = v[n, 1, 0] = -a[n, 1, 0] / y - a[n, 0, 1] / x + wx * wy
        v[n, 1, 2] = v[n, 2, 1] = -a[n, 2, 1] / z - a[n, 1, 2] / y + wy * wz
    return v


def whole_chain(measured, calibration, chain, lap=lambda name: None):
    """Figure 1 on one arc and one calibration interval. It takes only numbers from its inputs."""
    origin, t, arms = (
        measured.epochs[0],
        measured.epochs.elapsed,
        measured.gradiometer.arm_lengths.m,
    )
    (shaking,), (science,) = calibration.shaking, calibration.science
    shares = [measured.epochs.since(i.start) / i.end.since(i.start) for i in (shaking, science)]
    modes = algorithm_8(measured.accelerations.values, shares[0], shaking.inverse)
    lap("shaking")
    o = chain.outliers
    modes, outliers = algorithm_10(t, modes, o.half_window, o.margin, o.threshold.m)
    lap("outliers")
    resampled = [
        algorithm_5(
            t,
            one.attitude.epochs.since(origin),
            one.attitude.values,
            one.usable,
            one.temperature.epochs.since(origin),
            one.temperature.values,
        )
        for one in measured.star_trackers
    ]
    q, celsius, flags = zip(*resampled, strict=True)
    lap("resampling")
    models = [(s.mounting.as_matrix(), s.bias.m, s.bias_slope.m) for s in chain.star_trackers]
    q, sigma0, weights = algorithm_6(q, celsius, flags, *zip(*models, strict=True))
    used, seen = np.array(flags).T, np.any(flags, axis=0)
    lap("combination")

    def rates_from(q, modes):
        r, w_s, w_g = chain.rates, algorithm_11(t, q, seen), algorithm_12(t, modes, arms)
        crossings = r.crossing_frequency.m * np.median(np.diff(t))
        rest = r.star_tracker_slope, r.gradiometer_slope, r.edge_epochs
        return np.array(
            [algorithm_14(w_s[:, k], w_g[:, k], crossings[k], *rest) for k in range(3)]
        ).T

    proxy = algorithm_2(t, rates_from(q, modes))
    lap("proxy")
    modes = algorithm_9(
        modes, proxy, shares[1], science.inverse, science.quadratic.m, science.coupling.m
    )
    lap("science")
    q = algorithm_7(q, shares[1], science.misalignment.m)
    lap("misalignment")
    rates = rates_from(q, modes)
    lap("rates")
    total = np.einsum("ni,ijk->njk", used, weights) + ~seen[:, None, None] * np.eye(3)
    a = chain.attitude
    attitude, covariance = algorithm_15(
        t,
        q,
        rates,
        seen,
        sigma0**2 * np.linalg.inv(total),
        a.rate_sigma.m,
        a.half_window,
        a.rotate_weights,
    )
    lap("attitude")
    gradients = algorithm_16(modes, rates, arms)
    lap("gradients")
    return {
        "gradients": gradients,
        "attitude": attitude,
        "covariance": covariance,
        "combined": q,
        "rates": rates,
        "modes": modes,
        "used": used,
        "outliers": outliers,
        "sigma0": sigma0,
    }
