"""Distributions of times, from texts such as `weibull(shape=2, scale=50)`."""

import ast
import math
from dataclasses import dataclass
from statistics import NormalDist

from scipy.special import gammaincinv


@dataclass(frozen=True)
class Erlang:
    """So many exponential phases in a row. One phase is an exponential time."""

    phases: int
    rate: float

    @property
    def b10(self):
        return gammaincinv(self.phases, 0.1) / self.rate

    def draw(self, random, age):
        while True:
            time = random.gammavariate(self.phases, 1 / self.rate)
            if time > age:
                return time


@dataclass(frozen=True)
class Fixed:
    value: float

    @property
    def b10(self):
        return self.value

    def draw(self, random, age):
        return max(self.value, age)


@dataclass(frozen=True)
class Weibull:
    shape: float
    scale: float

    @property
    def b10(self):
        return self.scale * (-math.log(0.9)) ** (1 / self.shape)

    def draw(self, random, age):
        hazard = (age / self.scale) ** self.shape + random.expovariate(1)
        return self.scale * hazard ** (1 / self.shape)


@dataclass(frozen=True)
class Uniform:
    low: float
    high: float

    @property
    def b10(self):
        return self.low + (self.high - self.low) / 10

    def draw(self, random, age):
        return random.uniform(max(self.low, age), self.high)


@dataclass(frozen=True)
class Lognormal:
    mean: float
    sd: float

    @property
    def logarithm(self):
        variance = math.log(1 + (self.sd / self.mean) ** 2)
        return NormalDist(math.log(self.mean) - variance / 2, math.sqrt(variance))

    @property
    def b10(self):
        return math.exp(self.logarithm.inv_cdf(0.1))

    def draw(self, random, age):
        logarithm = self.logarithm
        while True:
            time = random.lognormvariate(logarithm.mean, logarithm.stdev)
            if time > age:
                return time


def exponential(rate=None, mean=None):
    return Erlang(1, 1 / mean if rate is None else rate)


def erlang(shape, mean):
    return Erlang(shape, shape / mean)


FAMILIES = {
    "exponential": exponential,
    "erlang": erlang,
    "deterministic": Fixed,
    "weibull": Weibull,
    "uniform": Uniform,
    "lognormal": Lognormal,
}


def read_time(text):
    """A distribution. Its `draw` gives a whole time, given that it outlasts `age`."""
    if text is None:
        return None
    if not isinstance(text, str):
        return Fixed(text)
    call = ast.parse(text, mode="eval").body
    values = [ast.literal_eval(value) for value in call.args]
    keywords = {word.arg: ast.literal_eval(word.value) for word in call.keywords}
    return FAMILIES[call.func.id](*values, **keywords)


def is_exponential(time):
    return isinstance(time, Erlang) and time.phases == 1
