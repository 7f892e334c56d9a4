"""The centred loss as a `torch.autograd.Function`, over a batch of N x C x H x W.

It trains a filter to sharpen blurred pictures, against targets under other light. With `--check`,
it compares the gradient with finite differences instead.
"""

import sys
from collections.abc import Sequence
from typing import Any

import isophote
import numpy as np
import torch


class CentredLoss(torch.autograd.Function):
    """One loss for each picture of the batch, against its own cone."""

    @staticmethod
    def forward(
        ctx: Any, batch: torch.Tensor, cones: Sequence[isophote.ContrastCone]
    ) -> torch.Tensor:
        pictures = batch.detach().cpu().double().numpy()
        found = [cone.project(picture) for cone, picture in zip(cones, pictures, strict=True)]
        ctx.save_for_backward(batch.new_tensor(np.stack([one.centred_gradient for one in found])))
        return batch.new_tensor([one.centred_loss for one in found])

    @staticmethod
    def backward(ctx: Any, *upstream: torch.Tensor) -> tuple[torch.Tensor, None]:
        (gradient,) = ctx.saved_tensors
        return upstream[0][:, None, None, None] * gradient, None


def cones_of(targets: torch.Tensor) -> list[isophote.ContrastCone]:
    """Prepare these once, and keep them with the data set."""
    return [
        isophote.ContrastCone(target, model="dag", channel="each", channel_axis=0)
        for target in targets.numpy()
    ]


def check() -> bool:
    targets, batch = torch.rand(2, 2, 3, 6, 7, dtype=torch.float64)
    inputs = (batch.requires_grad_(), cones_of(targets))
    return bool(torch.autograd.gradcheck(CentredLoss.apply, inputs))


def train(path: str) -> None:
    colour = torch.tensor(isophote.imread(path) / 255, dtype=torch.float32).permute(2, 0, 1)
    sharp = torch.stack([colour[:, 100:164, left : left + 64] for left in (100, 200, 300)])
    blurred = torch.nn.functional.avg_pool2d(sharp, 3, 1, 1, count_include_pad=False)
    cones = cones_of(sharp**0.6 * torch.linspace(0.8, 1.0, 64))

    model = torch.nn.Conv2d(3, 3, 5, padding=2, padding_mode="replicate", groups=3)
    torch.nn.init.dirac_(model.weight, groups=3)
    optimiser = torch.optim.Adam(model.parameters(), lr=0.02)
    for step in range(201):
        optimiser.zero_grad()
        output = model(blurred)
        loss = CentredLoss.apply(output, cones).mean()
        loss.backward()
        optimiser.step()
        if step % 50 == 0:
            print(f"step {step}: loss {loss.item():.5f}, contrast {output.std().item():.3f}")


if __name__ == "__main__":
    torch.manual_seed(0)
    if sys.argv[1] == "--check":
        print("gradcheck:", check())
    else:
        train(sys.argv[1])
