from vcflow.settings import *  # noqa: F403

ROOT_URLCONF = "benchmarks.speed.urls"
