"""Drives the program from Pyomo, under its own name."""

import contextlib
import json
import logging
import math
import os
import subprocess
import tempfile
import unittest
from pathlib import Path
from typing import Any
from unittest import mock

import pyomo.environ as pyo
from models import BINARY, hs71, pulled
from pyomo.common.errors import ApplicationError
from pyomo.common.log import LoggingIntercept
from pyomo.mpec import Complementarity, complements
from pyomo.opt import TerminationCondition

os.environ["PATH"] = f"{BINARY.parent}{os.pathsep}{os.environ['PATH']}"


def solve(model: pyo.ConcreteModel, **options: Any) -> Any:
    """Solves `model` and loads the point, if the status comes with one."""
    solver = pyo.SolverFactory("asl:etrsqp")
    results = solver.solve(model, options=options, load_solutions=False)
    if len(results.solution) > 0:
        with LoggingIntercept(level=logging.WARNING):
            model.solutions.load_from(results)
    return results.solver


def run(*arguments: str) -> subprocess.CompletedProcess[str]:
    command = [BINARY, *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=False)


class Solves(unittest.TestCase):
    def assert_optimal(self, model: pyo.ConcreteModel, **options: Any) -> Any:
        solver = solve(model, **options)
        self.assertEqual(solver.termination_condition, TerminationCondition.optimal)
        return solver

    def test_the_solver_is_found_and_has_a_version(self) -> None:
        solver = pyo.SolverFactory("asl:etrsqp")
        self.assertTrue(solver.available())
        version = ".".join(map(str, solver.version()[:3]))
        self.assertEqual(run("-v").stdout.split(), ["etrsqp", version])

    def test_values_and_duals(self) -> None:
        model = hs71()
        self.assert_optimal(model)
        self.assertAlmostEqual(model.cost(), 17.0140173, places=6)
        for i, value in zip(model.x, [1, 4.7429996, 3.8211500, 1.3794083], strict=True):
            self.assertAlmostEqual(model.x[i].value, value, places=6)
        self.assertAlmostEqual(model.dual[model.volume], 0.5522937, places=6)
        self.assertAlmostEqual(model.dual[model.sphere], -0.1614686, places=6)

    def test_duals_are_shadow_prices_when_minimizing_and_maximizing(self) -> None:
        # Raising a bound by t changes (1 + t - 3)^2 by -4t, and (-1 + t + 3)^2 by 4t.
        prices = {
            "below": -4,
            "above": 4,
            "top": -4,
            "bottom": 4,
            "equal": -4,
            "slack": 0,
        }
        for sense in [pyo.minimize, pyo.maximize]:
            with self.subTest(sense=sense):
                model, sign = pulled(sense), int(sense)
                self.assert_optimal(model)
                self.assertAlmostEqual(model.cost(), sign * 28)
                for name, price in prices.items():
                    self.assertAlmostEqual(model.dual[model.component(name)], sign * price)
                self.assertAlmostEqual(model.ipopt_zU_out[model.x[5]], sign * -4)
                self.assertAlmostEqual(model.ipopt_zL_out[model.x[6]], sign * 4)
                self.assertEqual(model.ipopt_zL_out[model.x[5]], 0)

    def test_every_smooth_function_has_its_meaning(self) -> None:
        names = "sqrt exp log log10 sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh"
        model = pyo.ConcreteModel()
        model.x = pyo.Var(names.split())
        model.rows = pyo.ConstraintList()
        roots = {name: 1.6 if name == "acosh" else 0.6 for name in model.x}
        for name, root in roots.items():
            model.x[name].value = root - 0.2
            model.rows.add(getattr(pyo, name)(model.x[name]) == getattr(math, name)(root))
        self.assert_optimal(model)
        for name, root in roots.items():
            self.assertAlmostEqual(model.x[name].value, root, places=6, msg=name)

    def test_named_expressions_become_defined_variables(self) -> None:
        model = pyo.ConcreteModel()
        model.x, model.y = pyo.Var(initialize=1), pyo.Var(initialize=1)
        model.inner = pyo.Expression(expr=model.x**2 + 2 * model.y)
        model.outer = pyo.Expression(expr=model.inner**2 / model.x + model.y)
        model.first = pyo.Constraint(expr=model.inner == 10)
        model.cost = pyo.Objective(expr=(model.outer - 53) ** 2 + (2**model.x - 4) ** 2)
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "model.nl")
            model.write(str(path))
            self.assertIn("\nV", path.read_text())
        self.assert_optimal(model)
        self.assertAlmostEqual(model.x.value, 2, places=6)
        self.assertAlmostEqual(model.y.value, 3, places=6)

    def test_a_second_solve_starts_from_the_first(self) -> None:
        model = hs71()
        self.assert_optimal(model)
        self.assert_optimal(model, max_iterations=1)

    def test_several_starts_find_the_deeper_well(self) -> None:
        def well(**options: int) -> int:
            model = pyo.ConcreteModel()
            model.x = pyo.Var(bounds=(-2, 2), initialize=1.1)
            model.cost = pyo.Objective(expr=(model.x**2 - 1) ** 2 + model.x / 10)
            self.assert_optimal(model, **options)
            return round(model.x.value)

        self.assertEqual([well(), well(starts=16, seed=1)], [1, -1])


class Endings(unittest.TestCase):
    def test_infeasible(self) -> None:
        model = pyo.ConcreteModel()
        model.x, model.y = pyo.Var(initialize=1), pyo.Var(initialize=0)
        model.disc = pyo.Constraint(expr=model.x**2 + model.y**2 <= 1)
        model.line = pyo.Constraint(expr=model.x + model.y >= 3)
        model.cost = pyo.Objective(expr=model.x)
        solver = solve(model)
        self.assertEqual(solver.termination_condition, TerminationCondition.infeasible)

    def test_unbounded(self) -> None:
        model = pyo.ConcreteModel()
        model.x = pyo.Var(initialize=1)
        model.cost = pyo.Objective(expr=model.x**2, sense=pyo.maximize)
        solver = solve(model)
        self.assertEqual(solver.termination_condition, TerminationCondition.unbounded)

    def test_an_iteration_limit_comes_with_a_point(self) -> None:
        model = hs71()
        solver = solve(model, max_iter=1)
        self.assertEqual(solver.termination_condition, TerminationCondition.maxIterations)
        self.assertIn("after 1 iteration.", solver.message)
        self.assertEqual(len(model.dual), 2)

    def test_an_undefined_function_is_a_failure_that_names_it(self) -> None:
        model = pyo.ConcreteModel()
        model.x = pyo.Var(bounds=(-2, -1), initialize=-1.5)
        model.cost = pyo.Objective(expr=pyo.log(model.x))
        solver = solve(model)
        self.assertEqual(solver.id, 501)
        self.assertIn("log(", solver.message)


class Refusals(unittest.TestCase):
    def assert_refused(self, model: pyo.ConcreteModel, cause: str, **options: Any) -> None:
        with LoggingIntercept() as log, self.assertRaises(ApplicationError):
            solve(model, **options)
        self.assertIn(cause, log.getvalue())

    def test_complementarity(self) -> None:
        model = hs71()
        model.pair = Complementarity(expr=complements(model.x[1] >= 2, model.x[2] >= 2))
        self.assert_refused(model, "complementarity conditions are not supported")

    def test_a_missing_library(self) -> None:
        model = hs71()
        with LoggingIntercept():
            model.table = pyo.ExternalFunction(library="tables.so", function="lookup")
        model.row = pyo.Constraint(expr=model.table(model.x[1]) <= 1)
        self.assert_refused(model, "cannot load tables.so")

    def test_a_misspelt_option(self) -> None:
        self.assert_refused(hs71(), "did you mean `tolerance`?", tolerence=1e-6)


class Files(unittest.TestCase):
    def setUp(self) -> None:
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.stub = str(Path(folder.name, "hs71.v2"))
        hs71().write(f"{self.stub}.nl", io_options={"symbolic_solver_labels": True})

    def result_code(self, *options: str) -> str:
        self.assertEqual(run(self.stub, "-AMPL", *options).returncode, 0)
        lines = Path(f"{self.stub}.sol").read_text().splitlines()
        return next(line.split()[2] for line in lines if line.startswith("objno"))

    def test_arguments_override_the_environment(self) -> None:
        with mock.patch.dict(os.environ, etrsqp_options="outlev=0 max_iterations 1"):
            self.assertEqual(self.result_code(), "400")
            self.assertEqual(self.result_code("max_iterations=100"), "0")
        self.assertEqual(self.result_code("time_limit=0"), "401")

    def test_the_solve_command_uses_the_names_of_the_model(self) -> None:
        report = json.loads(run("solve", f"{self.stub}.nl", "--json").stdout)
        self.assertEqual(report["status"], "optimal")
        self.assertAlmostEqual(report["variables"]["x[2]"], 4.7429996, places=6)
        multiplier = report["constraints"]["volume"]["multiplier"]
        self.assertAlmostEqual(multiplier, 0.5522937, places=6)

    def test_ipopts_options_are_taken_but_its_file_does_not_override(self) -> None:
        options = Path(self.stub).with_name("ipopt.opt")
        options.write_text("max_iter 1")
        with contextlib.chdir(options.parent):
            self.assertEqual(self.result_code("linear_solver=ma57"), "400")
            self.assertEqual(self.result_code("max_iterations=100"), "0")

    def test_only_the_protocol_relaxes_integers(self) -> None:
        model = hs71()
        model.x[2].domain = pyo.Integers
        model.write(f"{self.stub}.nl")
        self.assertEqual(self.result_code(), "0")
        self.assertIn("are not supported", run("solve", f"{self.stub}.nl").stderr)
