def test_every_user_is_served(bench):
    decision = bench.train()
    assert not decision.warnings
    assert min(decision.sinr_db) > 0


def test_the_first_pixels_hear_something(bench):
    chains = bench.status()["array"]["chains"]
    bench.set(range(chains))
    assert abs(bench.capture(1000).samples).mean(axis=1).min() > 0
