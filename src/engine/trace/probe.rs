//! Making stored Wasm report its calls.
//!
//! The engine has no hook for a call or a return. But stored Wasm is already metered, so instructions that we add to it
//! are free, and it can speak to us by reading a dictionary item that does not exist: the item's address reaches our
//! reader of state. Each such *probe* costs one fixed amount of gas, which is taken off again.

use casper_wasm::elements::{
    BlockType, External, Func, FuncBody, FunctionType, ImportEntry, Instruction, Instruction::*, Instructions,
    Internal, Local, Module, Type, ValueType,
};

/// A probe's address is a [`Secret`], a [`Signal`] and this many bytes of its own.
pub(super) const PAYLOAD: usize = 24;
/// The arguments of each probe's read: where its key is, how long that is, and where a length would go.
pub(super) const READ_ARGUMENTS: [u32; 3] = [0, 33, 36];
const DICTIONARY_KEY_TAG: i32 = 9;
/// A probe borrows this many words at the start of memory, and puts them back.
const BORROWED_WORDS: u32 = 5;

/// A contract cannot know it, so none can pass its own reads off as probes.
pub(super) type Secret = [u8; 7];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub(super) enum Signal {
    /// The payload has the module's number and the export's.
    Enter,
    /// The entry point ran to its end.
    Leave,
    /// It is about to call `ret`, with the two arguments in the payload.
    Return,
    /// More bytes of the text that the last of the signals below began.
    Bytes,
    // Each of these begins a text, whose length is the payload.
    Contract,
    Package,
    EntryPoint,
    Args,
    ArgName,
    ArgValue,
}

impl Signal {
    pub(super) fn from_byte(byte: u8) -> Option<Self> {
        use Signal::*;
        let all = [Enter, Leave, Return, Bytes, Contract, Package, EntryPoint, Args, ArgName, ArgValue];
        all.get(usize::from(byte)).copied()
    }

    fn push(self) -> Instruction {
        I32Const(self as i32)
    }
}

/// What a module's probes report.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Watch {
    /// Each entry and exit, and the calls and arguments between them.
    Calls,
    /// The name of each argument that it asks for and was not given.
    MissingArguments,
}

/// The texts to send before a host function runs. Each is named by the place of its pointer, which its length follows.
fn texts_of(import: &str) -> Option<&'static [(Signal, u32)]> {
    use Signal::*;
    Some(match import {
        "casper_call_contract" => &[(Contract, 0), (EntryPoint, 2), (Args, 4)],
        "casper_call_versioned_contract" => &[(Package, 0), (EntryPoint, 4), (Args, 6)],
        "casper_call_package_version" => &[(Package, 0), (EntryPoint, 6), (Args, 8)],
        _ => return None,
    })
}

/// The Wasm with probes, and the names of its exports. It is `None` if the Wasm is not as the engine stores it.
pub(super) fn add_probes(
    wasm: &[u8],
    secret: Secret,
    module_number: u32,
    watch: Watch,
) -> Option<(Vec<u8>, Vec<String>)> {
    let mut module: Module = casper_wasm::deserialize_buffer(wasm).ok()?;
    let imports = module.import_section()?.entries().iter().filter_map(|import| match import.external() {
        External::Function(ty) => Some((import.field().to_owned(), *ty)),
        _ => None,
    });
    let imports: Vec<_> = imports.collect();
    let own_functions = module.function_section()?.entries().len();

    // The new import comes last, which moves each of the module's own functions up by one.
    let read = u32::try_from(imports.len()).ok()?;
    let read_type = add_type(&mut module, &[ValueType::I32; 3], Some(ValueType::I32))?;
    let import = ImportEntry::new("env".into(), "casper_dictionary_read".into(), External::Function(read_type));
    module.import_section_mut()?.entries_mut().push(import);
    let mut builder = Builder { module, next_index: read + 1 + u32::try_from(own_functions).ok()? };
    let helpers = builder.add_helpers(read, secret)?;

    let mut stand_ins = Vec::new();
    for (index, (name, ty)) in (0..).zip(&imports) {
        stand_ins.push(match watch {
            Watch::Calls => builder.add_stand_in(&helpers, index, name, *ty)?,
            Watch::MissingArguments if name == "casper_get_named_arg_size" => {
                builder.add_argument_check(&helpers, index)?
            }
            Watch::MissingArguments => index,
        });
    }
    let moved = |index: u32| stand_ins.get(index as usize).copied().unwrap_or(index + 1);
    for body in &mut builder.module.code_section_mut()?.bodies_mut()[..own_functions] {
        for instruction in body.code_mut().elements_mut() {
            if let Call(index) = instruction {
                *index = moved(*index);
            }
        }
    }
    for segment in builder.module.elements_section_mut().into_iter().flat_map(|section| section.entries_mut()) {
        segment.members_mut().iter_mut().for_each(|index| *index = moved(*index));
    }

    let mut exports = builder.module.export_section()?.entries().to_vec();
    for (number, export) in (0..).zip(&mut exports) {
        let Internal::Function(index) = export.internal_mut() else { continue };
        // An installer also exports functions that are no entry points, and that take arguments.
        if watch == Watch::MissingArguments {
            *index = moved(*index);
            continue;
        }
        let enter =
            [Signal::Enter.push(), I64Const(module_number.into()), I64Const(number), I64Const(0), Call(helpers.probe)];
        let leave = [Signal::Leave.push(), I64Const(0), I64Const(0), I64Const(0), Call(helpers.probe)];
        // The engine calls an entry point with no arguments, and ignores any result.
        *index =
            builder.add_function(&[], None, &[], [&enter[..], &[Call(moved(*index))], &leave, &[Return]].concat())?;
    }
    let names = exports.iter().map(|export| export.field().to_owned()).collect();
    *builder.module.export_section_mut()?.entries_mut() = exports;
    Some((casper_wasm::serialize(builder.module).ok()?, names))
}

fn add_type(module: &mut Module, parameters: &[ValueType], result: Option<ValueType>) -> Option<u32> {
    let types = module.type_section_mut()?.types_mut();
    types.push(Type::Function(FunctionType::new(parameters.into(), result.into_iter().collect())));
    u32::try_from(types.len() - 1).ok()
}

struct Builder {
    module: Module,
    next_index: u32,
}

struct Helpers {
    /// `probe(signal: i32, a: i64, b: i64, c: i64)`
    probe: u32,
    /// `send_text(signal: i32, pointer: i32, length: i32)`
    send_text: u32,
}

impl Builder {
    fn add_function(
        &mut self,
        parameters: &[ValueType],
        result: Option<ValueType>,
        locals: &[ValueType],
        mut code: Vec<Instruction>,
    ) -> Option<u32> {
        let ty = add_type(&mut self.module, parameters, result)?;
        self.module.function_section_mut()?.entries_mut().push(Func::new(ty));
        code.push(End);
        let locals = locals.iter().map(|ty| Local::new(1, *ty)).collect();
        self.module.code_section_mut()?.bodies_mut().push(FuncBody::new(locals, Instructions::new(code)));
        self.next_index += 1;
        Some(self.next_index - 1)
    }

    fn add_helpers(&mut self, read: u32, secret: Secret) -> Option<Helpers> {
        use ValueType::{I32, I64};
        let probe =
            self.add_function(&[I32, I64, I64, I64], None, &[I64; BORROWED_WORDS as usize], probe(read, secret))?;
        let word = self.add_function(&[I32, I32], Some(I64), &[I64, I32], word())?;
        let send_text = self.add_function(&[I32; 3], None, &[I32], send_text(probe, word))?;
        Some(Helpers { probe, send_text })
    }

    /// Stands in for the import that gives an argument's size, and sends the name if that fails.
    fn add_argument_check(&mut self, helpers: &Helpers, import: u32) -> Option<u32> {
        let (name, length, size, status) = (0, 1, 2, 3);
        let code = [
            &[GetLocal(name), GetLocal(length), GetLocal(size), Call(import), TeeLocal(status)][..],
            &[
                If(BlockType::NoResult),
                Signal::ArgName.push(),
                GetLocal(name),
                GetLocal(length),
                Call(helpers.send_text),
                End,
            ],
            &[GetLocal(status)],
        ];
        self.add_function(&[ValueType::I32; 3], Some(ValueType::I32), &[ValueType::I32], code.concat())
    }

    /// The function to call in place of an import. For most, that is the import itself.
    fn add_stand_in(&mut self, helpers: &Helpers, import: u32, name: &str, ty: u32) -> Option<u32> {
        let Type::Function(ty) = self.module.type_section()?.types().get(ty as usize)?.clone();
        let send = |(signal, place): &(Signal, u32)| {
            [signal.push(), GetLocal(*place), GetLocal(place + 1), Call(helpers.send_text)]
        };
        let call: Vec<_> = (0..ty.params().len() as u32).map(GetLocal).chain([Call(import)]).collect();
        let code = match (name, texts_of(name)) {
            (_, Some(texts)) => texts.iter().flat_map(send).chain(call).collect(),
            ("casper_ret", _) => {
                let arguments = [GetLocal(0), I64ExtendUI32, GetLocal(1), I64ExtendUI32, I64Const(0)];
                [&[Signal::Return.push()][..], &arguments, &[Call(helpers.probe)], &call].concat()
            }
            // The status stays on the stack meanwhile. If it is an error, the contract is about to revert.
            ("casper_get_named_arg", _) => {
                [&call[..], &send(&(Signal::ArgName, 0)), &send(&(Signal::ArgValue, 2))].concat()
            }
            _ => return Some(import),
        };
        self.add_function(ty.params(), ty.results().first().copied(), &[], code)
    }
}

/// Writes a dictionary's key at the start of memory, reads it, and restores what was there.
fn probe(read: u32, secret: Secret) -> Vec<Instruction> {
    const FIRST_SAVED: u32 = 4;
    let mut first_word = [0; 8];
    first_word[..7].copy_from_slice(&secret);
    let words = 0..BORROWED_WORDS;

    let mut code: Vec<_> =
        words.clone().flat_map(|at| [I32Const(0), I64Load(0, 8 * at), SetLocal(FIRST_SAVED + at)]).collect();
    code.extend([I32Const(0), I32Const(DICTIONARY_KEY_TAG), I32Store8(0, 0)]);
    code.extend([I32Const(0), I64Const(i64::from_le_bytes(first_word)), I64Store(0, 1)]);
    code.extend([I32Const(0), GetLocal(0), I32Store8(0, 8)]);
    code.extend((1..=3).flat_map(|at| [I32Const(0), GetLocal(at), I64Store(0, 1 + 8 * at)]));
    code.extend(READ_ARGUMENTS.map(|argument| I32Const(argument.cast_signed())));
    code.extend([Call(read), Drop]);
    code.extend(words.flat_map(|at| [I32Const(0), GetLocal(FIRST_SAVED + at), I64Store(0, 8 * at)]));
    code
}

/// `word(pointer, end) -> i64` gives up to eight bytes. It reads none from `end` on, which may be the end of memory.
fn word() -> Vec<Instruction> {
    let (pointer, end, word, at) = (0, 1, 2, 3);
    [
        &[GetLocal(pointer), I32Const(8), I32Add, SetLocal(at), Loop(BlockType::NoResult)][..],
        &[GetLocal(word), I64Const(8), I64Shl, SetLocal(word)],
        &[GetLocal(at), I32Const(1), I32Sub, TeeLocal(at), GetLocal(end), I32LtU, If(BlockType::NoResult)],
        &[GetLocal(word), GetLocal(at), I64Load8U(0, 0), I64Or, SetLocal(word), End],
        &[GetLocal(at), GetLocal(pointer), I32Ne, BrIf(0), End, GetLocal(word)],
    ]
    .concat()
}

fn send_text(probe: u32, word: u32) -> Vec<Instruction> {
    let (signal, pointer, length, end) = (0, 1, 2, 3);
    let next_word =
        [GetLocal(pointer), GetLocal(end), Call(word), GetLocal(pointer), I32Const(8), I32Add, SetLocal(pointer)];
    [
        &[GetLocal(signal), GetLocal(length), I64ExtendUI32, I64Const(0), I64Const(0), Call(probe)][..],
        &[
            GetLocal(pointer),
            GetLocal(length),
            I32Add,
            SetLocal(end),
            Block(BlockType::NoResult),
            Loop(BlockType::NoResult),
        ],
        &[GetLocal(pointer), GetLocal(end), I32GeU, BrIf(1), Signal::Bytes.push()],
        &next_word,
        &next_word,
        &next_word,
        &[Call(probe), Br(0), End, End],
    ]
    .concat()
}
