"""Drives the binary named by the environment variable ETRSQP from Pyomo."""

import json
import logging
import math
import os
import subprocess
import tempfile
import unittest
from pathlib import Path
from unittest import mock

import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError
from pyomo.common.log import LoggingIntercept
from pyomo.mpec import Complementarity, complements
from pyomo.opt import TerminationCondition

BINARY = Path(os.environ["ETRSQP"]).resolve(strict=True)
os.environ["PATH"] = f"{BINARY.parent}{os.pathsep}{os.environ['PATH']}"


def solve(model, **options):
    """Solves `model` and loads the point, if the status comes with one."""
    solver = pyo.SolverFactory("asl:etrsqp")
    results = solver.solve(model, options=options, load_solutions=False)
    if len(results.solution) > 0:
        with LoggingIntercept(level=logging.WARNING):
            model.solutions.load_from(results)
    return results.solver


def run(*arguments):
    command = [BINARY, *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def hs71():
    """Problem 71 of Hock and Schittkowski."""
    model = pyo.ConcreteModel()
    start = {1: 1, 2: 5, 3: 5, 4: 1}
    model.x = x = pyo.Var(start.keys(), bounds=(1, 5), initialize=start)
    model.cost = pyo.Objective(expr=x[1] * x[4] * (x[1] + x[2] + x[3]) + x[3])
    model.volume = pyo.Constraint(expr=pyo.prod(x.values()) >= 25)
    model.sphere = pyo.Constraint(expr=sum(x[i] ** 2 for i in x) == 40)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT_EXPORT)
    return model


def pulled(sense):
    """Each variable is pulled towards 3 or -3 and held at 1 or -1, in a way of its own."""
    model = pyo.ConcreteModel()
    model.x = x = pyo.Var(range(7), initialize=0)
    targets = [3, -3, 3, -3, 3, 3, -3]
    distance = sum((x[i] - target) ** 2 for i, target in enumerate(targets))
    model.cost = pyo.Objective(expr=int(sense) * distance, sense=sense)
    model.below = pyo.Constraint(expr=x[0] <= 1)
    model.above = pyo.Constraint(expr=x[1] >= -1)
    model.top = pyo.Constraint(expr=(-1, x[2], 1))
    model.bottom = pyo.Constraint(expr=(-1, x[3], 1))
    model.equal = pyo.Constraint(expr=x[4] == 1)
    model.slack = pyo.Constraint(expr=x[0] + x[1] <= 9)
    x[5].setub(1)
    x[6].setlb(-1)
    for name in ["dual", "ipopt_zL_out", "ipopt_zU_out"]:
        model.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
    return model


class Solves(unittest.TestCase):
    def assert_optimal(self, model, **options):
        solver = solve(model, **options)
        self.assertEqual(solver.termination_condition, TerminationCondition.optimal)
        return solver

    def test_the_solver_is_found_and_has_a_version(self):
        solver = pyo.SolverFactory("asl:etrsqp")
        self.assertTrue(solver.available())
        version = ".".join(map(str, solver.version()[:3]))
        self.assertEqual(run("-v").stdout.split(), ["etrsqp", version])

    def test_values_and_duals(self):
        model = hs71()
        self.assert_optimal(model)
        self.assertAlmostEqual(model.cost(), 17.0140173, places=6)
        for i, value in zip(model.x, [1, 4.7429996, 3.8211500, 1.3794083], strict=True):
            self.assertAlmostEqual(model.x[i].value, value, places=6)
        self.assertAlmostEqual(model.dual[model.volume], 0.5522937, places=6)
        self.assertAlmostEqual(model.dual[model.sphere], -0.1614686, places=6)

    def test_duals_are_shadow_prices_when_minimizing_and_maximizing(self):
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
                    self.assertAlmostEqual(
                        model.dual[model.component(name)], sign * price
                    )
                self.assertAlmostEqual(model.ipopt_zU_out[model.x[5]], sign * -4)
                self.assertAlmostEqual(model.ipopt_zL_out[model.x[6]], sign * 4)
                self.assertEqual(model.ipopt_zL_out[model.x[5]], 0)

    def test_every_smooth_function_has_its_meaning(self):
        names = "sqrt exp log log10 sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh"
        model = pyo.ConcreteModel()
        model.x = pyo.Var(names.split())
        model.rows = pyo.ConstraintList()
        roots = {name: 1.6 if name == "acosh" else 0.6 for name in model.x}
        for name, root in roots.items():
            model.x[name].value = root - 0.2
            model.rows.add(
                getattr(pyo, name)(model.x[name]) == getattr(math, name)(root)
            )
        self.assert_optimal(model)
        for name, root in roots.items():
            self.assertAlmostEqual(model.x[name].value, root, places=6, msg=name)

    def test_named_expressions_become_defined_variables(self):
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

    def test_a_second_solve_starts_from_the_first(self):
        model = hs71()
        self.assert_optimal(model)
        self.assert_optimal(model, max_iterations=1)

    def test_several_starts_find_the_deeper_well(self):
        def well(**options):
            model = pyo.ConcreteModel()
            model.x = pyo.Var(bounds=(-2, 2), initialize=1.1)
            model.cost = pyo.Objective(expr=(model.x**2 - 1) ** 2 + model.x / 10)
            self.assert_optimal(model, **options)
            return round(model.x.value)

        self.assertEqual([well(), well(starts=16, seed=1)], [1, -1])


class Endings(unittest.TestCase):
    def test_infeasible(self):
        model = pyo.ConcreteModel()
        model.x, model.y = pyo.Var(initialize=1), pyo.Var(initialize=0)
        model.disc = pyo.Constraint(expr=model.x**2 + model.y**2 <= 1)
        model.line = pyo.Constraint(expr=model.x + model.y >= 3)
        model.cost = pyo.Objective(expr=model.x)
        solver = solve(model)
        self.assertEqual(solver.termination_condition, TerminationCondition.infeasible)

    def test_unbounded(self):
        model = pyo.ConcreteModel()
        model.x = pyo.Var(initialize=1)
        model.cost = pyo.Objective(expr=model.x**2, sense=pyo.maximize)
        solver = solve(model)
        self.assertEqual(solver.termination_condition, TerminationCondition.unbounded)

    def test_an_iteration_limit_comes_with_a_point(self):
        model = hs71()
        solver = solve(model, max_iter=1)
        self.assertEqual(
            solver.termination_condition, TerminationCondition.maxIterations
        )
        self.assertIn("after 1 iteration.", solver.message)
        self.assertEqual(len(model.dual), 2)

    def test_an_undefined_function_is_a_failure_that_names_it(self):
        model = pyo.ConcreteModel()
        model.x = pyo.Var(bounds=(-2, -1), initialize=-1.5)
        model.cost = pyo.Objective(expr=pyo.log(model.x))
        solver = solve(model)
        self.assertEqual(solver.id, 501)
        self.assertIn("log(", solver.message)


class Refusals(unittest.TestCase):
    def assert_refused(self, model, cause, **options):
        with LoggingIntercept() as log, self.assertRaises(ApplicationError):
            solve(model, **options)
        self.assertIn(cause, log.getvalue())

    def test_integer_variables(self):
        model = hs71()
        model.x[2].domain = pyo.Integers
        self.assert_refused(model, "integer or binary variables are not supported")

    def test_complementarity(self):
        model = hs71()
        model.pair = Complementarity(expr=complements(model.x[1] >= 2, model.x[2] >= 2))
        self.assert_refused(model, "complementarity conditions are not supported")

    def test_external_functions(self):
        model = hs71()
        with LoggingIntercept():
            model.table = pyo.ExternalFunction(library="tables.so", function="lookup")
        model.row = pyo.Constraint(expr=model.table(model.x[1]) <= 1)
        self.assert_refused(model, "external functions are not supported")

    def test_a_misspelt_option(self):
        self.assert_refused(hs71(), "did you mean `tolerance`?", tolerence=1e-6)


class Files(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.stub = str(Path(folder.name, "hs71.v2"))
        hs71().write(f"{self.stub}.nl", io_options={"symbolic_solver_labels": True})

    def result_code(self, *options):
        self.assertEqual(run(self.stub, "-AMPL", *options).returncode, 0)
        lines = Path(f"{self.stub}.sol").read_text().splitlines()
        return next(line.split()[2] for line in lines if line.startswith("objno"))

    def test_arguments_override_the_environment(self):
        with mock.patch.dict(os.environ, etrsqp_options="outlev=0 max_iterations 1"):
            self.assertEqual(self.result_code(), "400")
            self.assertEqual(self.result_code("max_iterations=100"), "0")
        self.assertEqual(self.result_code("time_limit=0"), "401")

    def test_the_solve_command_uses_the_names_of_the_model(self):
        report = json.loads(run("solve", f"{self.stub}.nl", "--json").stdout)
        self.assertEqual(report["status"], "optimal")
        self.assertAlmostEqual(report["variables"]["x[2]"], 4.7429996, places=6)
        multiplier = report["constraints"]["volume"]["multiplier"]
        self.assertAlmostEqual(multiplier, 0.5522937, places=6)


if __name__ == "__main__":
    unittest.main()
