//! Stored Wasm calls the host to pay for each block of instructions, which takes longer than most
//! blocks do. This has it count down in a global instead.

use casper_wasm::elements::{
    BlockType, ExportEntry, External, GlobalEntry, GlobalSection, GlobalType, InitExpr, Instruction, Internal, Module,
    Section, ValueType,
};

/// The export that holds the gas left. Below zero, the module traps at the next loop or function, and the host refuses any call.
pub(super) const GAS_LEFT: &str = "gas left";

/// `module` must be valid, or it could already refer to the new global.
pub(super) fn count_gas_in_a_global(mut module: Module) -> Option<Module> {
    let imports = module.import_section()?.entries().iter();
    let mut functions = imports.filter(|import| matches!(import.external(), External::Function(_)));
    let gas = u32::try_from(functions.position(|import| import.field() == "gas")?).ok()?;

    let left = u32::try_from(module.globals_space()).ok()?;
    if module.global_section().is_none() {
        module.insert_section(Section::Global(GlobalSection::default())).ok()?;
    }
    let zero = InitExpr::new(vec![Instruction::I64Const(0), Instruction::End]);
    module.global_section_mut()?.entries_mut().push(GlobalEntry::new(GlobalType::new(ValueType::I64, true), zero));
    module.export_section_mut()?.entries_mut().push(ExportEntry::new(GAS_LEFT.into(), Internal::Global(left)));

    for body in module.code_section_mut()?.bodies_mut() {
        let code = body.code_mut().elements_mut();
        for instruction in std::mem::replace(code, trap_if_out_of_gas(left).into()) {
            match (code.last(), &instruction) {
                (Some(&Instruction::I32Const(price)), &Instruction::Call(callee)) if callee == gas => {
                    code.pop();
                    code.extend(pay(left, price.cast_unsigned()));
                }
                (_, Instruction::Loop(_)) => code.extend([instruction].into_iter().chain(trap_if_out_of_gas(left))),
                _ => code.push(instruction),
            }
        }
    }
    Some(module)
}

fn pay(left: u32, price: u32) -> [Instruction; 4] {
    use Instruction::*;

    [GetGlobal(left), I64Const(price.into()), I64Sub, SetGlobal(left)]
}

fn trap_if_out_of_gas(left: u32) -> [Instruction; 6] {
    use Instruction::*;

    [GetGlobal(left), I64Const(0), I64LtS, If(BlockType::NoResult), Unreachable, End]
}
