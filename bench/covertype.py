"""The Covertype posteriors against long runs of exact HMC. Takes about four minutes on two cores.

z is the distance from the reference over the combined error of both, for the worst estimate.
"""

import numpy as np

from common import COVERTYPE, data_file, masga, read_reference, table, values

CASES = [
    ("analyst", "--standardize=continuous --rel-eps=0.01"),
    ("analyst", "--standardize=continuous --rel-eps=0.01 --quantity=mean"),
    ("analyst", "--standardize=continuous --rel-eps=0.001 --quantity=mean"),
    ("paper", "--standardize=all --no-intercept --rel-eps=0.03"),
    ("stiff", "--standardize=all --rel-eps=0.1 --max-time=600"),
]


def measure(name: str, options: str) -> list[object]:
    result = masga(
        "estimate", data_file("data/covtype-20.csv.gz"), *COVERTYPE, *options.split(), accept=(0, 3)
    )
    truth = read_reference(f"covertype-{name}")
    z = [
        np.abs(np.subtract(values(result, q), truth[q]))
        / np.hypot(np.array(values(result, q, "rmse"), float), truth[f"{q}_se"])
        for q in ("mean", "sd")
        if values(result, q)
    ]
    return [
        f"`{options}`",
        result["status"],
        float(np.max(z)),
        float(result["row_gradients"]),
        result["wall"],
    ]


if __name__ == "__main__":
    print(
        table(
            ["Options", "Status", "Worst z", "Row gradients", "Seconds"],
            [measure(*case) for case in CASES],
        )
    )
