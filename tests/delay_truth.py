"""Independent answers for models with delays: closed forms, the method of steps, and Fourier collocation."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import fsolve


def switches(damping, stiffness, gain, longest):
    """x'' + damping x' + stiffness x + gain x(t - tau) = 0: each crossing's delay, frequency and way."""
    found = []
    squares = np.roots([1, damping**2 - 2 * stiffness, stiffness**2 - gain**2])
    for square, way in zip(sorted(squares.real, reverse=True), (1, -1), strict=True):
        if square > 0 and not squares.imag.any():
            omega = np.sqrt(square)
            first = np.angle((square - stiffness + 1j * damping * omega) / gain) % (2 * np.pi) / omega
            found += [(tau, omega, way) for tau in np.arange(first, longest, 2 * np.pi / omega)]
    return sorted(found)


def by_steps(rates, history, delay, until):
    """The solution as a function of time, by SciPy on one delay after another."""
    pieces = [history]
    for k in range(int(np.ceil(until / delay))):
        before = pieces[-1]
        solved = solve_ivp(
            lambda t, x, before=before: rates(t, x, before(t - delay)),
            (k * delay, (k + 1) * delay),
            before(k * delay),
            method="DOP853",
            rtol=1e-12,
            atol=1e-14,
            dense_output=True,
        )
        pieces.append(solved.sol)
    return lambda t: pieces[max(int(np.ceil(t / delay)), 0)](t)


def fourier_period(rates, orbit, delay, count=121):
    """That of the cycle near an orbit. `rates` takes rows of the present and of the past states."""
    shares, waves = np.arange(count) / count, 2j * np.pi * np.fft.fftfreq(count, 1 / count)
    guess = np.array([np.interp(shares * orbit.period, orbit.time, x) for x in orbit.states.values()])

    def filtered(x, factors):
        return np.fft.ifft(np.fft.fft(x) * factors).real

    def residual(u):
        x, period = u[:-1].reshape(guess.shape), u[-1]
        defect = filtered(x, waves / period) - rates(x, filtered(x, np.exp(-waves * delay / period)))
        return np.append(defect, np.sum((x - guess) * filtered(guess, waves)))

    solution = fsolve(residual, np.append(guess, 1.01 * orbit.period), xtol=1e-12)
    assert np.abs(residual(solution)).max() < 1e-8
    return solution[-1]
