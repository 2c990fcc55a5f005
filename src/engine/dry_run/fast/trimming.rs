//! Leaving out the start of a module's memory, which every instance would otherwise have to zero.
//!
//! Rust puts a megabyte of stack below its data, and a view uses only the top of it. This moves every address down by the
//! part that is left out. An address within that part then wraps around and traps, which leaves the call to the engine.
//! The end of the memory moves with it, so whatever traps on the engine traps here too.

use casper_wasm::elements::{External, FuncBody, Instruction, Local, MemoryType, Module, Type, ValueType};

pub(super) const PAGE: u32 = 1 << 16;
/// What stays below the lowest data, for the stack.
const PAGES_KEPT: u32 = 1;

/// It gives how many bytes were left out. `module` must be valid, or it could already refer to the new locals.
pub(super) fn trim_memory(module: &mut Module) -> Option<u32> {
    let pages = unused_pages(module);
    if pages == 0 {
        return Some(0);
    }
    let bytes = pages * PAGE;
    for import in module.import_section_mut()?.entries_mut() {
        if let External::Memory(memory) = import.external_mut() {
            let (least, most) = (memory.limits().initial(), memory.limits().maximum()?);
            *memory = MemoryType::new(least.checked_sub(pages)?, Some(most.checked_sub(pages)?));
        }
    }
    for segment in module.data_section_mut()?.entries_mut() {
        let Some(Instruction::I32Const(start)) = segment.offset_mut().as_mut()?.code_mut().first_mut() else {
            return None;
        };
        *start = start.wrapping_sub_unsigned(bytes);
    }
    let types = module.type_section()?.types();
    let count_parameters = |index: u32| types.get(index as usize).map(|Type::Function(it)| it.params().len() as u32);
    let parameters: Option<Vec<_>> =
        module.function_section()?.entries().iter().map(|function| count_parameters(function.type_ref())).collect();
    for (body, parameters) in module.code_section_mut()?.bodies_mut().iter_mut().zip(parameters?) {
        move_addresses(body, parameters, pages)?;
    }
    Some(bytes)
}

fn unused_pages(module: &Module) -> u32 {
    let segments = module.data_section().into_iter().flat_map(|section| section.entries());
    let starts = segments.map(|segment| match segment.offset().as_ref().map(|offset| offset.code()) {
        Some([Instruction::I32Const(start), Instruction::End]) => start.cast_unsigned(),
        _ => 0,
    });
    (starts.min().unwrap_or(0) / PAGE).saturating_sub(PAGES_KEPT)
}

fn move_addresses(body: &mut FuncBody, parameters: u32, pages: u32) -> Option<()> {
    use Instruction::*;

    let spare_i32 = body.locals().iter().try_fold(parameters, |sum, local| sum.checked_add(local.count()))?;
    let spare_i64 = spare_i32.checked_add(1)?;
    body.locals_mut().extend([Local::new(1, ValueType::I32), Local::new(1, ValueType::I64)]);

    let (bytes, code) = (pages * PAGE, body.code_mut().elements_mut());
    let move_down = || [I32Const(bytes.cast_signed()), I32Sub];
    let add_pages = || [I32Const(pages.cast_signed()), I32Add];
    for mut instruction in std::mem::take(code) {
        let (offset, stored) = match &mut instruction {
            I32Load(_, offset)
            | I32Load8S(_, offset)
            | I32Load8U(_, offset)
            | I32Load16S(_, offset)
            | I32Load16U(_, offset)
            | I64Load(_, offset)
            | I64Load8S(_, offset)
            | I64Load8U(_, offset)
            | I64Load16S(_, offset)
            | I64Load16U(_, offset)
            | I64Load32S(_, offset)
            | I64Load32U(_, offset) => (offset, None),
            I32Store(_, offset) | I32Store8(_, offset) | I32Store16(_, offset) => (offset, Some(spare_i32)),
            I64Store(_, offset) | I64Store8(_, offset) | I64Store16(_, offset) | I64Store32(_, offset) => {
                (offset, Some(spare_i64))
            }
            CurrentMemory(_) => {
                code.extend([instruction].into_iter().chain(add_pages()));
                continue;
            }
            // It gives the old size, or -1.
            GrowMemory(_) => {
                code.extend([instruction, TeeLocal(spare_i32)].into_iter().chain(add_pages()));
                code.extend([I32Const(-1), GetLocal(spare_i32), I32Const(-1), I32Ne, Select]);
                continue;
            }
            // Floats are refused when the module is compiled.
            _ => {
                code.push(instruction);
                continue;
            }
        };
        match (offset.checked_sub(bytes), stored) {
            (Some(less), _) => *offset = less,
            (None, None) => code.extend(move_down()),
            // The value lies on top of the address.
            (None, Some(spare)) => {
                let value =
                    code.pop_if(|last| matches!(last, GetLocal(_) | I32Const(_) | I64Const(_))).unwrap_or_else(|| {
                        code.push(SetLocal(spare));
                        GetLocal(spare)
                    });
                code.extend(move_down().into_iter().chain([value]));
            }
        }
        code.push(instruction);
    }
    Some(())
}
