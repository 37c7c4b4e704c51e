"""A flowsheet of IDAES, with its default solver and options."""

import pyomo.environ as pyo
import pytest
from idaes.core import FlowsheetBlock
from idaes.core.solvers import get_solver
from idaes.models.properties.activity_coeff_models.BTX_activity_coeff_VLE import BTXParameterBlock
from idaes.models.unit_models import Flash


@pytest.mark.usefixtures("ipopt")
@pytest.mark.parametrize("interface", [None, "ipopt_v2"])
def test_a_flash_initializes_and_solves(interface: str | None) -> None:
    model = pyo.ConcreteModel()
    model.plant = plant = FlowsheetBlock(dynamic=False)
    plant.mixture = BTXParameterBlock(
        valid_phase=("Liq", "Vap"), activity_coeff_model="Ideal", state_vars="FTPz"
    )
    plant.flash = flash = Flash(property_package=plant.mixture)
    flash.inlet.flow_mol.fix(1)
    flash.inlet.temperature.fix(368)
    flash.inlet.pressure.fix(101325)
    flash.inlet.mole_frac_comp.fix(0.5)
    flash.heat_duty.fix(0)
    flash.deltaP.fix(0)

    flash.initialize()
    solver = get_solver(interface)
    assert solver.options["max_iter"] == 200
    assert pyo.check_optimal_termination(solver.solve(model))
    # Ipopt 3.14.19 finds the same.
    assert flash.vap_outlet.flow_mol[0]() == pytest.approx(0.39612, abs=1e-5)

    flash.heat_duty.unfix()
    plant.purity = pyo.Constraint(expr=flash.vap_outlet.mole_frac_comp[0, "benzene"] == 0.6)
    assert pyo.check_optimal_termination(solver.solve(model))
    assert flash.heat_duty[0].value == pytest.approx(5083.6, abs=0.1)
