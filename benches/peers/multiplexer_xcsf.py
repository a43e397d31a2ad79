"""The multiplexer in xcsf, set up as the classic XCS: ternary conditions, constant predictions."""

import xcsf


def create(bits, seed):
    return xcsf.XCS(
        x_dim=bits,
        y_dim=1,
        n_actions=2,
        omp_num_threads=1,
        random_state=seed + 1,
        pop_init=False,
        pop_size=800,
        set_subsumption=True,
        theta_sub=20,
        theta_del=20,
        e0=10.0,
        alpha=0.1,
        nu=5,
        beta=0.2,
        delta=0.1,
        init_fitness=0.01,
        init_error=0,
        p_explore=1.0,
        ea={
            "theta_ea": 25,
            "p_crossover": 0.8,
            "err_reduc": 0.25,
            "fit_reduc": 0.1,
            "subsumption": True,
        },
        action={"type": "integer"},
        condition={"type": "ternary", "args": {"bits": 1, "p_dontcare": 0.5}},
        prediction={"type": "constant"},
    )


def train(system, inputs, answers):
    for row, answer in zip(inputs, answers, strict=True):
        system.init_trial()
        system.init_step()
        system.update(1000.0 * (system.decision(row, True) == answer), True)
        system.end_step()
        system.end_trial()


def predict(system, inputs):
    return system.predict(inputs).argmax(axis=1)
