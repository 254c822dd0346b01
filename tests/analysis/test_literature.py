"""Well-known models, each in two spellings, against R0 and speeds that are derived here.

Each function gives F and V, written by hand at the state ahead, with F - V the Jacobian of the
invaders. R0 is the spectral radius of F V⁻¹, and the speed is the least of s(λ)/λ, where s is the
top eigenvalue of F - V + λ²D. The parameters are a function's defaults. They are made up for the
test, so no figure here is a published one.
"""

import inspect
import json
from dataclasses import dataclass
from functools import cache

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import minimize_scalar

from pde_sim.analysis.reproduction import r0
from pde_sim.analysis.theory import theory
from pde_sim.model.reader import parse_model

MODELS = {}


@dataclass
class Known:
    """`D` holds the diffusivities of the invaders, in the order of the rows of F and V."""

    F: object
    V: object
    D: dict
    first: str
    second: str
    closed_form: float | None = None

    @property
    def r0(self):
        return np.abs(np.linalg.eigvals(np.array(self.F) @ np.linalg.inv(self.V))).max()

    @property
    def speed(self):
        def tail(log_decay):
            decay = np.exp(log_decay)
            edge = np.subtract(self.F, self.V) + decay**2 * np.diag(list(self.D.values()))
            return np.linalg.eigvals(edge).real.max() / decay

        return minimize_scalar(tail, bounds=(-8, 6), options={"xatol": 1e-9}).fun


def known(function):
    MODELS[function.__name__] = function
    return function


def spelling(invaders, initial=None, lumps=None, new=None, **equations):
    """A model file without its parameters and diffusion. `lumps` are derived parameters."""
    tables = {"": lumps, "[equations]": equations, "[initial]": initial}
    tables["[invasions.it]"] = {"invaders": invaders.split()}
    tables["[invasions.it.new_infections]"] = new
    return "\n".join(lines(header, table) for header, table in tables.items() if table)


def lines(header, table):
    return "\n".join([header, *(f"{key} = {json.dumps(value)}" for key, value in table.items())])


def first_row(*entries):
    """F where every new infection enters the first invader."""
    return np.outer(np.eye(len(entries))[0], entries)


@cache
def load(name, which):
    case, arguments = MODELS[name](), inspect.signature(MODELS[name]).parameters
    parameters = lines("[parameters]", {key: p.default for key, p in arguments.items()})
    text = "\n".join([parameters, getattr(case, which), lines("[diffusion]", case.D)])
    return parse_model(text, f"{name}.toml")


@known
def seirs(beta=0.9, sigma=0.25, gamma=0.2, omega=0.01, mu=0.002):
    """Second: S eliminated, and the rates of leaving lumped."""
    return Known(
        first_row(0, beta),
        [[sigma + mu, 0], [-sigma, gamma + mu]],
        {"E": 2, "I": 0.5},
        spelling(
            "E I",
            S="mu - beta*S*I + omega*R - mu*S",
            E="beta*S*I - sigma*E - mu*E",
            I="sigma*E - gamma*I - mu*I",
            R="gamma*I - omega*R - mu*R",
        ),
        spelling(
            "I E",
            lumps={"k1": "sigma + mu", "k2": "gamma + mu", "k3": "omega + mu"},
            R="gamma*I - k3*R",
            I="sigma*E - k2*I",
            E="beta*I*(1 - E - I - R) - k1*E",
        ),
        beta * sigma / (sigma + mu) / (gamma + mu),
    )


@known
def tuberculosis_fast_and_slow(Pi=2000, beta=5e-5, p=0.05, v=0.004, mu=0.02, d=0.14, c=0.06):
    """Second: expanded, numbers typed, and the latent class left unlisted."""
    force = beta * Pi / mu
    return Known(
        [[0, (1 - p) * force], [0, p * force]],
        [[v + mu, 0], [-v, mu + d + c]],
        {"L": 3, "T": 1},
        spelling(
            "L T",
            S="Pi - beta*S*T - mu*S",
            L="(1 - p)*beta*S*T - (v + mu)*L",
            T="p*beta*S*T + v*L - (mu + d + c)*T",
        ),
        spelling(
            "T",
            T="2.5e-6*S*T + 0.004*L - 0.22*T",
            L="5e-5*S*T - 2.5e-6*S*T - 0.024*L",
            S="2000 - S*(5e-5*T + 0.02)",
        ),
        force * (p + (1 - p) * v / (v + mu)) / (mu + d + c),
    )


@known
def staged_hiv(b1=2.8, b2=0.1, b3=0.7, g1=4, g2=0.12, g3=0.8, mu=0.03, Lambda=300):
    """Second: the total N is a compartment in place of S, and stages have mean durations."""
    return Known(
        first_row(b1, b2, b3),
        [[g1 + mu, 0, 0], [-g1, g2 + mu, 0], [0, -g2, g3 + mu]],
        {"I1": 5, "I2": 4, "I3": 1},
        spelling(
            "I1 I2 I3",
            {"S": 9000, "I1": 1},
            S="Lambda - (b1*I1 + b2*I2 + b3*I3)*S/(S + I1 + I2 + I3) - mu*S",
            I1="(b1*I1 + b2*I2 + b3*I3)*S/(S + I1 + I2 + I3) - (g1 + mu)*I1",
            I2="g1*I1 - (g2 + mu)*I2",
            I3="g2*I2 - (g3 + mu)*I3",
        ),
        spelling(
            "I1 I2 I3",
            {"N": 9001, "I1": 1},
            {"T1": "1/(g1 + mu)", "T2": "1/(g2 + mu)", "T3": "1/(g3 + mu)"},
            I1="(b1*I1 + b2*I2 + b3*I3)*(1 - (I1 + I2 + I3)/N) - I1/T1",
            I2="g1*I1 - I2/T2",
            I3="g2*I2 - I3/T3",
            N="Lambda - mu*N - g3*I3",
        ),
        (b1 + g1 / (g2 + mu) * (b2 + b3 * g2 / (g3 + mu))) / (g1 + mu),
    )


@known
def seit_with_failed_treatment(b1=13, b2=4, nu=0.5, r1=1, r2=2, p=0.3, d=0.015):
    """A failed treatment returns I to E, and is no new infection. Second: S eliminated, lumped."""
    return Known(
        first_row(0, b1),
        [[d + nu + r1, -p * r2], [-nu, d + r2]],
        {"E": 1, "I": 0.4},
        spelling(
            "E I",
            S="d - d*S - b1*S*I",
            E="b1*S*I + b2*T*I - (d + nu + r1)*E + p*r2*I",
            I="nu*E - (d + r2)*I",
            T="r1*E + (1 - p)*r2*I - d*T - b2*T*I",
        ),
        spelling(
            "E I",
            lumps={"fail": "p*r2", "cure": "r2 - fail"},
            T="r1*E + cure*I - T*(d + b2*I)",
            E="I*(b1*(1 - E - I - T) + b2*T + fail) - E*(d + nu + r1)",
            I="nu*E - d*I - r2*I",
        ),
        b1 * nu / ((d + nu + r1) * (d + r2) - nu * p * r2),
    )


@known
def cholera(H=10000, n=1e-4, a=1, K=1e6, r=0.2, e=100, m=0.33):
    """Shedding may or may not count as an infection, so the key says. Second: B in units of K."""
    return Known(
        first_row(0, a * H / K),
        [[r + n, 0], [-e, m]],
        {"I": 0.1, "B": 6},
        spelling(
            "I B",
            new={"I": "a*S*B/(K + B)"},
            S="n*(H - S) - a*S*B/(K + B)",
            I="a*S*B/(K + B) - (r + n)*I",
            B="e*I - m*B",
        ),
        spelling(
            "B I",
            new={"I": "a*(H - I - R)*(1 - 1/(1 + B))"},
            B="e/K*I - m*B",
            I="a*(H - I - R)*(1 - 1/(1 + B)) - r*I - n*I",
            R="r*I - n*R",
        ),
        a * H * e / (K * m * (r + n)),
    )


@known
def west_nile(a=0.3, b=0.88, c=0.16, k=0.1, m=0.03, M=5000, B=200, mu=0.001, d=0.14, g=0.2):
    """Second: susceptible mosquitoes eliminated, and the total of birds as a compartment."""
    return Known(
        [[0, 0, a * c * M / B], [0, 0, 0], [0, a * b, 0]],
        [[k + m, 0, 0], [-k, m, 0], [0, 0, mu + d + g]],
        {"Em": 0.01, "Im": 0.01, "Ib": 6},
        spelling(
            "Em Im Ib",
            {"Sm": 5000, "Sb": 200, "Im": 1},
            Sm="m*M - a*c*Sm*Ib/(Sb + Ib + Rb) - m*Sm",
            Em="a*c*Sm*Ib/(Sb + Ib + Rb) - (k + m)*Em",
            Im="k*Em - m*Im",
            Sb="mu*B - a*b*Im*Sb/(Sb + Ib + Rb) - mu*Sb",
            Ib="a*b*Im*Sb/(Sb + Ib + Rb) - (mu + d + g)*Ib",
            Rb="g*Ib - mu*Rb",
        ),
        spelling(
            "Ib Im Em",
            {"N": 200, "Im": 1},
            {"leave": "k + m"},
            N="mu*(B - N) - d*Ib",
            Ib="a*b*Im*(N - Ib - Rb)/N - 0.341*Ib",
            Rb="g*Ib - mu*Rb",
            Em="a*c*(M - Em - Im)*Ib/N - leave*Em",
            Im="k*Em - m*Im",
        ),
        np.sqrt(a * a * b * c * k * M / B / (m * (k + m) * (mu + d + g))),
    )


@known
def virus_within_a_host(s=1e4, d=0.01, beta=2e-7, k=4, delta=0.7, p=300, c=13):
    """Budding may or may not count as an infection, so the key says. Second: T as a share."""
    return Known(
        first_row(0, 0, beta * s / d),
        [[k + d, 0, 0], [-k, delta, 0], [0, -p, c]],
        {"E": 0, "I": 0, "V": 0.02},
        spelling(
            "E I V",
            new={"E": "beta*T*V"},
            T="s - d*T - beta*T*V",
            E="beta*T*V - (k + d)*E",
            I="k*E - delta*I",
            V="p*I - c*V",
        ),
        spelling(
            "V E I",
            lumps={"burst": "p/delta"},
            new={"E": "beta*T*V"},
            V="burst*delta*I*s/d - c*V",
            I="4*E - delta*I",
            E="beta*T*V - 4.01*E",
            T="d*(1 - T) - beta*T*V",
        ),
        beta * s / d * k / (k + d) * p / (delta * c),
    )


@known
def superinfection(b1=0.6, b2=0.5, g1=0.18, g2=0.28, mu=0.02, sigma=0.8):
    """A second strain enters where the first is endemic. Second: S eliminated, factored."""
    S = (g1 + mu) / b1
    return Known(
        [[b2 * (S + sigma * (1 - S))]],
        [[g2 + mu]],
        {"J": 1.5},
        spelling(
            "J",
            {"S": 0.4, "I": 0.6},
            S="mu - b1*S*I - b2*S*J + g1*I + g2*J - mu*S",
            I="b1*S*I - (g1 + mu)*I - sigma*b2*I*J",
            J="b2*S*J + sigma*b2*I*J - (g2 + mu)*J",
        ),
        spelling(
            "J",
            {"I": 0.6},
            J="J*(b2*(1 - J - (1 - sigma)*I) - g2 - mu)",
            I="I*(b1*(1 - I - J) - g1 - mu - sigma*b2*J)",
        ),
    )


@known
def gonorrhoea_in_two_groups(b11=0.5, b12=0.2, b21=0.1, b22=0.05, g1=0.2, g2=0.1):
    """Second: susceptibles eliminated, and numbers typed, some of them equal by chance."""
    return Known(
        [[b11, b12], [b21, b22]],
        np.diag([g1, g2]),
        {"I1": 3, "I2": 0.3},
        spelling(
            "I1 I2",
            {"S1": 300, "S2": 700},
            S1="g1*I1 - S1*(b11*I1/300 + b12*I2/700)",
            I1="S1*(b11*I1/300 + b12*I2/700) - g1*I1",
            S2="g2*I2 - S2*(b21*I1/300 + b22*I2/700)",
            I2="S2*(b21*I1/300 + b22*I2/700) - g2*I2",
        ),
        spelling(
            "I2 I1",
            I2="(1 - I2)*(0.1*I1 + 0.05*I2) - 0.1*I2",
            I1="(1 - I1)*(0.5*I1 + 0.2*I2) - 0.2*I1",
        ),
    )


@known
def influenza_with_asymptomatics(beta=0.8, delta=0.5, kappa=0.53, p=0.67, alpha=0.24, eta=0.3):
    """No births. Second: S eliminated, the branches lumped, and the asymptomatic unlisted."""
    return Known(
        first_row(0, beta, beta * delta),
        [[kappa, 0, 0], [-p * kappa, alpha, 0], [-(1 - p) * kappa, 0, eta]],
        {"L": 1, "I": 0.2, "A": 1},
        spelling(
            "L I A",
            {"S": 1990, "I": 10},
            S="-beta*S*(I + delta*A)/2000",
            L="beta*S*(I + delta*A)/2000 - kappa*L",
            I="p*kappa*L - alpha*I",
            A="(1 - p)*kappa*L - eta*A",
            R="alpha*I + eta*A",
        ),
        spelling(
            "L I",
            {"I": 0.005, "A": 0, "R": 0},
            {"to_I": "p*kappa", "to_A": "kappa - to_I"},
            L="beta*(1 - L - I - A - R)*(I + delta*A) - kappa*L",
            A="to_A*L - eta*A",
            I="to_I*L - alpha*I",
            R="alpha*I + eta*A",
        ),
        beta * (p / alpha + delta * (1 - p) / eta),
    )


@known
def sars_with_quarantine(beta=0.9, eQ=0.1, eJ=0.3, q=0.1, k1=0.15, k2=0.125, j=0.3, s=0.04):
    """SEQIJR, with births and deaths at a rate of 0.001. Second: numbers typed, reordered."""
    mu = 0.001
    return Known(
        first_row(0, beta * eQ, beta, beta * eJ),
        np.diag([q + k1, k2, j + s, 2 * s])
        + mu * np.eye(4)
        - [[0, 0, 0, 0], [q, 0, 0, 0], [k1, 0, 0, 0], [0, k2, j, 0]],
        {"E": 4, "Q": 0, "I": 2, "J": 0},
        spelling(
            "E Q I J",
            lumps={"mu": mu},
            S="mu - beta*S*(I + eQ*Q + eJ*J) - mu*S",
            E="beta*S*(I + eQ*Q + eJ*J) - (q + k1 + mu)*E",
            Q="q*E - (k2 + mu)*Q",
            I="k1*E - (j + s + mu)*I",
            J="j*I + k2*Q - (2*s + mu)*J",
            R="s*I + 2*s*J - mu*R",
        ),
        spelling(
            "I J Q E",
            J="0.3*I + Q/8 - 0.081*J",
            I="0.15*E - 0.341*I",
            Q="0.1*E - 0.126*Q",
            E="0.9*S*I + 0.09*S*Q + 0.27*S*J - 0.251*E",
            S="0.001*(1 - S) - S*(0.9*I + 0.09*Q + 0.27*J)",
        ),
    )


@known
def ebola_with_funerals(bI=0.2, bH=0.1, bF=0.6, a=0.14, h=0.15, g=0.1, gH=0.2, f=0.7, gF=0.5):
    """Second: durations for rates, shares for counts, and the hospital and funerals unlisted."""
    in_hospital = h / (h + g)
    return Known(
        first_row(0, bI, bH, bF),
        [[a, 0, 0, 0], [-a, h + g, 0, 0], [0, -h, gH, 0], [0, -f * g, -f * gH, gF]],
        {"E": 8, "I": 2, "H": 0, "F": 0.5},
        spelling(
            "E I H F",
            {"S": 199997, "I": 3},
            S="-S*(bI*I + bH*H + bF*F)/200000",
            E="S*(bI*I + bH*H + bF*F)/200000 - a*E",
            I="a*E - (h + g)*I",
            H="h*I - gH*H",
            F="f*g*I + f*gH*H - gF*F",
            R="(1 - f)*(g*I + gH*H) + gF*F",
        ),
        spelling(
            "I E",
            {"S": 1},
            {"latent": "1/a", "ill": "1/(h + g)", "theta": "h*ill", "stay": "1/gH"},
            F="f*((1 - theta)*I/ill + H/stay) - F/2",
            H="theta*I/ill - H/stay",
            I="E/latent - I/ill",
            E="bI*S*I + bH*S*H + bF*S*F - E/latent",
            S="-bI*S*I - bH*S*H - bF*S*F",
        ),
        bI / (h + g) + in_hospital * bH / gH + f * bF / gF,
    )


@known
def vertical_transmission(beta=0.4, gamma=0.1, mu=0.05, q=0.6):
    """An infected birth is an infection to some authors and a smaller loss to others, so the key
    says. Second: S eliminated, and infected births netted against deaths."""
    return Known(
        [[beta + q * mu]],
        [[gamma + mu]],
        {"I": 2},
        spelling(
            "I",
            new={"I": "beta*S*I + q*mu*I"},
            S="mu*(1 - q*I) - beta*S*I - mu*S",
            I="beta*S*I + q*mu*I - (gamma + mu)*I",
            R="gamma*I - mu*R",
        ),
        spelling(
            "I",
            new={"I": "(beta*(1 - I - R) + q*mu)*I"},
            I="I*(beta*(1 - I - R) - gamma - (1 - q)*mu)",
            R="gamma*I - mu*R",
        ),
    )


@known
def typhoid_with_carriers(beta=0.08, eps=0.3, gamma=0.1, q=0.04, r=0.0005, mu=0.0001):
    """The acute cases alone would die out. Second: S eliminated, and the carriers unlisted."""
    return Known(
        first_row(beta, eps * beta),
        [[gamma + mu, 0], [-q * gamma, r + mu]],
        {"I": 0.2, "C": 1},
        spelling(
            "I C",
            S="mu - beta*S*(I + eps*C) - mu*S",
            I="beta*S*(I + eps*C) - (gamma + mu)*I",
            C="q*gamma*I - (r + mu)*C",
            R="(1 - q)*gamma*I + r*C - mu*R",
        ),
        spelling(
            "I",
            I="beta*(1 - I - C - R)*(I + eps*C) - gamma*I - mu*I",
            R="gamma*I - q*gamma*I + r*C - mu*R",
            C="q*gamma*I - r*C - mu*C",
        ),
        beta / (gamma + mu) * (1 + eps * q * gamma / (r + mu)),
    )


@known
def sis_with_a_leaky_vaccine(beta=1.2, c=0.2, mu=0.01, phi=0.06, theta=0.02, sigma=0.15):
    """Second: S eliminated, which turns the vaccine's protection into a negative term."""
    vaccinated = phi / (phi + theta + mu)
    return Known(
        [[beta * (1 - vaccinated + sigma * vaccinated)]],
        [[c + mu]],
        {"I": 0.7},
        spelling(
            "I",
            S="mu - beta*S*I - (mu + phi)*S + c*I + theta*V",
            I="beta*S*I + sigma*beta*V*I - (mu + c)*I",
            V="phi*S - sigma*beta*V*I - (mu + theta)*V",
        ),
        spelling(
            "I",
            V="phi*(1 - I - V) - sigma*beta*V*I - (mu + theta)*V",
            I="beta*I - beta*I^2 - (1 - sigma)*beta*V*I - mu*I - c*I",
        ),
        beta / (c + mu) * (mu + theta + sigma * phi) / (mu + theta + phi),
    )


@known
def dog_rabies(A=3e6, beta=2e-7, sigma=6, g=0.4, m=0.08, k=0.09, w=1, mu=1):
    """A share g of exposed dogs turn rabid, the rest recover. Second: in millions, lumped."""
    S = A / m * (m + w) / (m + w + k)
    return Known(
        first_row(0, beta * S),
        [[m + sigma + k, 0], [-sigma * g, m + mu]],
        {"E": 5, "I": 50},
        spelling(
            "E I",
            S="A + w*R + sigma*(1 - g)*E - beta*S*I - (m + k)*S",
            E="beta*S*I - sigma*(1 - g)*E - sigma*g*E - (m + k)*E",
            I="sigma*g*E - (m + mu)*I",
            R="k*(S + E) - (m + w)*R",
        ),
        spelling(
            "I E",
            lumps={"onset": 2.4, "out": 6.17},
            N="3 - m*N - mu*I",
            R="k*(N - I - R) - (m + w)*R",
            E="0.2*(N - E - I - R)*I - out*E",
            I="onset*E - (m + mu)*I",
        ),
        beta * S * sigma * g / (m + sigma + k) / (m + mu),
    )


@known
def cassava_mosaic(r=0.05, K=0.5, g=0.003, k1=0.008, k2=0.008, a=0.003, c=0.12, W=50):
    """Logistic planting, roguing, and whiteflies. Second: healthy whiteflies eliminated."""
    healthy = K * (1 - g / r)
    return Known(
        [[0, k1 * healthy], [k2 * W, 0]],
        np.diag([a + g, c]),
        {"Y": 0, "V": 30},
        spelling(
            "Y V",
            {"X": 0.45, "U": 50},
            X="r*X*(1 - (X + Y)/K) - k1*X*V - g*X",
            Y="k1*X*V - (a + g)*Y",
            U="c*(U + V) - k2*U*Y - c*U",
            V="k2*U*Y - c*V",
        ),
        spelling(
            "V Y",
            {"X": 0.45},
            V="0.4*Y - 0.008*V*Y - 0.12*V",
            Y="0.008*X*V - 0.006*Y",
            X="X*(0.047 - 0.1*X - 0.1*Y - 0.008*V)",
        ),
        np.sqrt(k1 * healthy * k2 * W / (c * (a + g))),
    )


@known
def rosenzweig_macarthur(r=1, K=40, a=0.05, h=0.4, e=0.5, m=0.3):
    """A predator enters its prey's range. Second: a half-saturation constant, and factored."""
    return Known(
        [[e * a * K / (1 + a * h * K)]],
        [[m]],
        {"P": 2},
        spelling(
            "P",
            {"N": 40},
            N="r*N*(1 - N/K) - a*N*P/(1 + a*h*N)",
            P="e*a*N*P/(1 + a*h*N) - m*P",
        ),
        spelling(
            "P",
            {"N": 40},
            {"half": "1/(a*h)", "most": "1/h"},
            P="P*(e*most*(1 - half/(half + N)) - m)",
            N="N*(r - r*N/K - most*P/(half + N))",
        ),
    )


@known
def lotka_volterra_competition(b1=1, d1=0.4, b2=1.3, d2=0.4, c1=0.01, c2=0.012, a1=1.5, a2=0.6):
    """Grey squirrels among red, with crowding as a death. Second: factored, with capacities."""
    red = (b1 - d1) / c1
    return Known(
        [[b2]],
        [[d2 + c2 * a2 * red]],
        {"G": 18},
        spelling(
            "G",
            {"R": 60},
            R="b1*R - d1*R - c1*R*R - c1*a1*R*G",
            G="b2*G - d2*G - c2*G*G - c2*a2*G*R",
        ),
        spelling(
            "G",
            {"R": 1},
            {"K": "(b1 - d1)/c1"},
            G="G*(b2 - (d2 + c2*(G + a2*K*R)))",
            R="(b1 - d1)*R*(1 - R - a1*G/K)",
        ),
    )


@known
def stage_structured_insect(b=6, hatch=0.3, grow=0.08, mE=0.05, mL=0.1, mA=0.12, f=0.5, K=500):
    """R0 is the daughters of one female. Second: numbers typed, reordered, crowding expanded."""
    return Known(
        first_row(0, 0, b),
        [[hatch + mE, 0, 0], [-hatch, grow + mL, 0], [0, -f * grow, mA]],
        {"E": 0, "L": 0, "A": 0.04},
        spelling(
            "A L E",
            E="b*A*(1 - E/K) - (hatch + mE)*E",
            L="hatch*E - (grow + mL + L/K)*L",
            A="f*grow*L - mA*A",
        ),
        spelling(
            "E L A",
            A="0.04*L - 0.12*A",
            L="0.3*E - 0.18*L - 0.002*L^2",
            E="6*A - 0.012*A*E - 0.35*E",
        ),
        b * hatch / (hatch + mE) * f * grow / (grow + mL) / mA,
    )


@known
def seir_with_erlang_stages(beta=0.7, sigma=0.2, gamma=0.25):
    """Two latent and two infectious stages. Second: a count of all ever infected, and typed."""
    s, g = 2 * sigma, 2 * gamma
    return Known(
        first_row(0, 0, beta, beta),
        np.diag([s, s, g, g]) - np.diag([s, s, g], -1),
        {"E1": 1, "E2": 1, "I1": 0.5, "I2": 0.1},
        spelling(
            "E1 E2 I1 I2",
            {"S": 0.999, "E1": 0.001},
            S="-beta*S*(I1 + I2)",
            E1="beta*S*(I1 + I2) - 2*sigma*E1",
            E2="2*sigma*(E1 - E2)",
            I1="2*sigma*E2 - 2*gamma*I1",
            I2="2*gamma*(I1 - I2)",
            R="2*gamma*I2",
        ),
        spelling(
            "I2 I1 E2 E1",
            {"ever": 0, "E1": 0.001},
            ever="0.7*(1 - ever)*(I1 + I2)",
            I2="(I1 - I2)/2",
            I1="E2/2.5 - I1/2",
            E2="0.4*E1 - 0.4*E2",
            E1="0.7*(1 - ever)*(I1 + I2) - 0.4*E1",
        ),
        beta / gamma,
    )


every_model = pytest.mark.parametrize("name", MODELS)
both_spellings = pytest.mark.parametrize("which", ["first", "second"])


@every_model
def test_the_derivation_gives_a_wave_and_agrees_with_its_closed_form(name):
    case = MODELS[name]()
    assert case.r0 > 1.1
    if case.closed_form:
        assert case.r0 == approx(case.closed_form, rel=1e-12)
    if len(case.D) == 1:
        (diffusivity,), growth = case.D.values(), case.F[0][0] - case.V[0][0]
        assert case.speed == approx(2 * np.sqrt(diffusivity * growth), rel=1e-12)


@both_spellings
@every_model
def test_r0(name, which):
    model = load(name, which)
    assert r0(model, model.invasion()) == approx(MODELS[name]().r0, rel=1e-8)


@both_spellings
@every_model
def test_speed(name, which):
    model = load(name, which)
    assert theory(model, model.invasion()).speed == approx(MODELS[name]().speed, rel=1e-8)
