//! The host functions that only read. Each is paid for before it acts, and makes its checks in the
//! engine's order, because Wasm can see which error comes first.

use casper_execution_engine::runtime::cryptography;
use casper_types::{
    self as cs, ApiError, CLValue, HashAlgorithm, Key, URef, api_error,
    bytesrepr::{self, FromBytes, ToBytes},
    system::{self, CallStackElement, CallerInfo, SystemEntityType},
};

use super::{
    Halt, Stop,
    callee::Target,
    frame::{self, Frame, Meter},
    imports::Function,
    prices::price,
    require, stored,
    urefs::is_free_of_urefs,
};

/// A host call takes about as long as this many instructions, and one more for each byte that it moves.
const FUEL_PER_CALL: u64 = 500;

/// Why a frame ends within a host call.
pub(super) enum Exit {
    Returned(CLValue),
    Stopped(Stop),
}

impl From<Halt> for Exit {
    fn from(halt: Halt) -> Self {
        Self::Stopped(halt.into())
    }
}

/// Why a host call does not succeed.
enum Refusal {
    /// Wasm is given this code, and goes on.
    Code(ApiError),
    Exit(Exit),
}

impl From<ApiError> for Refusal {
    fn from(code: ApiError) -> Self {
        Self::Code(code)
    }
}

impl<T: Into<Stop>> From<T> for Refusal {
    fn from(stop: T) -> Self {
        Self::Exit(Exit::Stopped(stop.into()))
    }
}

type Answer<T = ()> = Result<T, Refusal>;

/// A place in Wasm's memory: its address and its length.
type Span = (u32, u32);

pub(super) struct Host<'a> {
    pub(super) frame: &'a mut Frame,
    pub(super) memory: &'a mut [u8],
    pub(super) meter: &'a mut Meter,
}

impl Host<'_> {
    pub(super) fn call(mut self, function: Function, arguments: &[u32]) -> Result<i32, Exit> {
        self.meter.burn(FUEL_PER_CALL)?;
        match self.pay(function, arguments).and_then(|()| self.dispatch(function, arguments)) {
            Ok(status) => Ok(status),
            Err(Refusal::Code(code)) => Ok(api_error::i32_from(Err(code))),
            Err(Refusal::Exit(exit)) => Err(exit),
        }
    }

    fn pay(&mut self, function: Function, arguments: &[u32]) -> Answer {
        let price = price(&self.frame.session.call.rules, function, arguments)?;
        self.meter.gas -= i64::try_from(price).ok().filter(|price| *price <= self.meter.gas).ok_or(Stop::OutOfGas)?;
        Ok(())
    }

    fn dispatch(&mut self, function: Function, arguments: &[u32]) -> Answer<i32> {
        use Function::*;

        match (function, arguments) {
            (Gas, _) => {}
            (Ret, &[at, size]) => {
                let value = self.read((at, size))?;
                require(is_free_of_urefs(&value), "its result may hold a URef")?;
                return Err(Refusal::Exit(Exit::Returned(value)));
            }
            (Revert, &[status]) => return Err(Stop::Reverted(status).into()),

            (GetNamedArgSize, &[name, name_size, out]) => {
                let size = self.argument((name, name_size))?.len();
                self.write_length(out, size)?;
            }
            (GetNamedArg, &[name, name_size, out, room]) => {
                let value = self.argument((name, name_size))?;
                fits(&value, room, ApiError::OutOfMemory)?;
                require(value.len() == room as usize, "it gives an argument more room than it fills")?;
                self.write(out, &value)?;
            }
            (ReadHostBuffer, &[out, room, written]) => {
                // The value is gone even if it does not fit.
                let (_, value) = self.frame.buffer.take().ok_or(ApiError::HostBufferEmpty)?.destructure();
                self.write_counted(&value, (out, room), written)?;
            }

            (HasKey, &[name, size]) => return Ok(self.named_key((name, size))?.is_none().into()),
            (GetKey, &[name, size, out, room, written]) => {
                let key = self.named_key((name, size))?.ok_or(ApiError::MissingKey)?;
                self.write_counted(&encode(&key)?, (out, room), written)?;
            }
            (LoadNamedKeys, &[count, size]) => {
                self.check_buffer()?;
                let keys = self.frame.callee.contract()?.named_keys().clone();
                self.offer_list(keys.len(), keys, count, size)?;
            }
            (IsValidUref, &[at, size]) => {
                let uref = self.read((at, size))?;
                return Ok(self.frame.rights.has_access_rights_to_uref(&uref).into());
            }

            (ReadValue | DictionaryRead, &[at, size, out]) => {
                self.check_buffer()?;
                match self.read((at, size))? {
                    key @ Key::Dictionary(_) => self.offer_stored(key, out)?,
                    Key::URef(uref) if function == ReadValue => {
                        self.check_readable(uref)?;
                        self.offer_stored(Key::URef(uref).normalize(), out)?;
                    }
                    _ => return Err(Halt::Declined("it reads a key that is no URef or dictionary item").into()),
                }
            }
            (DictionaryGet, &[seed, seed_size, item, item_size, out]) => {
                self.check_buffer()?;
                let seed = self.read((seed, seed_size))?;
                let item = self.bytes((item, item_size))?;
                str::from_utf8(item).map_err(|_| ApiError::InvalidDictionaryItemKey)?;
                require(item.len() <= cs::DICTIONARY_ITEM_KEY_MAX_LENGTH, "a dictionary item's key is too long")?;
                let key = Key::dictionary(seed, item);
                self.check_readable(seed)?;
                self.offer_stored(key, out)?;
            }

            (Blake2b, &[at, size, out, room]) => {
                let digest = cryptography::blake2b(self.bytes((at, size))?);
                if room as usize != digest.len() {
                    return Err(ApiError::BufferTooSmall.into());
                }
                self.write(out, &digest)?;
            }
            (GenericHash, &[at, size, algorithm, out, room]) => {
                // The engine looks only at the lowest byte.
                let algorithm = HashAlgorithm::try_from(algorithm as u8).map_err(|_| ApiError::InvalidArgument)?;
                let input = self.bytes((at, size))?;
                let digest = match algorithm {
                    HashAlgorithm::Blake2b => cryptography::blake2b(input),
                    HashAlgorithm::Blake3 => cryptography::blake3(input),
                    HashAlgorithm::Sha256 => cryptography::sha256(input),
                };
                fits(&digest, room, ApiError::BufferTooSmall)?;
                self.write(out, &digest)?;
            }

            (GetCaller, &[out]) => {
                self.check_buffer()?;
                let caller = typed(self.frame.session.call.initiator())?;
                // The engine writes this one length as a `usize`.
                self.write(out, &caller.inner_bytes().len().to_le_bytes())?;
                self.frame.buffer = Some(caller);
            }
            (LoadCallStack, &[count, size]) => {
                self.check_buffer()?;
                let stack: Vec<_> = self.frame.stack.iter().map(CallStackElement::from).collect();
                self.offer_list(stack.len(), stack, count, size)?;
            }
            (LoadCallerInformation, &[which, count, size]) => {
                self.check_buffer()?;
                let callers = self.callers(which)?;
                self.offer_list(callers.len(), callers, count, size)?;
            }
            (LoadAuthorizationKeys, &[count, size]) => {
                self.check_buffer()?;
                let signers = Vec::from_iter(self.frame.session.signers.iter().copied());
                self.offer_list(signers.len(), signers, count, size)?;
            }

            (GetBlocktime, &[out]) => self.write(out, &self.block_field(0)?)?,
            (GetBlockInfo, &[field, out]) => self.write(out, &self.block_field(field)?)?,
            (GetPhase, &[out]) => self.write(out, &encode(&cs::Phase::Session)?)?,
            (GetMainPurse, &[out]) => self.write(out, &encode(&self.frame.session.main_purse)?)?,
            (GetSystemContract, &[index, out, _]) => self.write(out, &self.system_contract(index)?)?,

            (CallContract, &[at, size, ref rest @ ..]) => {
                let target = Target::Contract(self.read((at, size))?);
                self.call_contract(target, rest)?;
            }
            (CallVersionedContract, &[at, size, version, version_size, ref rest @ ..]) => {
                let (addr, version) = (self.read((at, size))?, self.read((version, version_size))?);
                self.call_contract(Target::Package { addr, major: None, version }, rest)?;
            }
            (CallPackageVersion, &[at, size, major, major_size, version, version_size, ref rest @ ..]) => {
                let (major, version) = (self.read((major, major_size))?, self.read((version, version_size))?);
                let addr = self.read((at, size))?;
                self.call_contract(Target::Package { addr, major, version }, rest)?;
            }
            _ => return Err(WRONG_SIGNATURE.into()),
        }
        Ok(0)
    }

    fn call_contract(&mut self, target: Target, arguments: &[u32]) -> Answer {
        let &[name, name_size, args, args_size, out] = arguments else { return Err(WRONG_SIGNATURE.into()) };
        let entry_point: String = self.read((name, name_size))?;
        // The engine finds the arguments before it looks at the buffer, and decodes them after.
        self.bytes((args, args_size))?;
        self.check_buffer()?;
        let args = self.read((args, args_size))?;
        let Frame { session, stack, .. } = &*self.frame;
        let result = frame::call(session, stack.clone(), target, &entry_point, args, self.meter)?;
        if result.inner_bytes().is_empty() { self.write_length(out, 0) } else { self.offer(result, out) }
    }

    fn argument(&mut self, name: Span) -> Answer<Vec<u8>> {
        let name = String::from_utf8_lossy(self.bytes(name)?).into_owned();
        self.meter.burn(self.frame.args.len() as u64)?;
        let value = self.frame.args.get(&name).ok_or(ApiError::MissingArgument)?.inner_bytes();
        self.meter.burn(value.len() as u64)?;
        Ok(value.clone())
    }

    fn named_key(&mut self, name: Span) -> Answer<Option<Key>> {
        let name: String = self.read(name)?;
        Ok(self.frame.callee.contract()?.named_keys().get(&name).copied())
    }

    fn check_readable(&self, uref: URef) -> Result<(), Halt> {
        require(uref.is_readable() && self.frame.rights.has_access_rights_to_uref(&uref), "it may not read a URef")
    }

    fn offer_stored(&mut self, key: Key, size_at: u32) -> Answer {
        let record = self.frame.session.records.value(key)?;
        let value = stored(&record)?.ok_or(ApiError::ValueNotFound)?.clone();
        let value = cs::handle_stored_dictionary_value(key, value).ok().and_then(cs::StoredValue::into_cl_value);
        self.offer(value.ok_or(Halt::Declined("it reads a record that is no value"))?, size_at)
    }

    /// The initiator, the immediate caller, or the whole stack.
    fn callers(&self, which: u32) -> Result<Vec<CallerInfo>, Halt> {
        let callers = match (which, &self.frame.stack[..]) {
            (0, [initiator, ..]) => std::slice::from_ref(initiator),
            (1, [.., immediate, _]) => std::slice::from_ref(immediate),
            (2, all) => all,
            _ => return Err(Halt::Declined("it asks for an unknown kind of caller")),
        };
        callers.iter().map(|caller| CallerInfo::try_from(*caller).map_err(|_| UNENCODABLE)).collect()
    }

    fn block_field(&self, field: u32) -> Result<Vec<u8>, Halt> {
        let call = &self.frame.session.call;
        match field {
            0 => encode(&call.block.block_time()),
            1 => encode(&call.block.block_height()),
            2 => encode(&call.block.parent_block_hash()),
            3 => encode(&call.block.state_hash()),
            4 => encode(&call.rules.version()),
            5 => encode(&call.rules.has_entities()),
            _ => Err(Halt::Declined("it asks for an unknown field of the block")),
        }
    }

    fn system_contract(&self, index: u32) -> Answer<cs::HashAddr> {
        let name = match SystemEntityType::try_from(index)? {
            SystemEntityType::Mint => system::MINT,
            SystemEntityType::HandlePayment => system::HANDLE_PAYMENT,
            SystemEntityType::StandardPayment => system::STANDARD_PAYMENT,
            SystemEntityType::Auction => system::AUCTION,
        };
        Ok(*self.frame.session.system_contracts.get(name).ok_or(Halt::Declined("a system contract is missing"))?)
    }

    fn check_buffer(&self) -> Result<(), ApiError> {
        if self.frame.buffer.is_some() { Err(ApiError::HostBufferFull) } else { Ok(()) }
    }

    /// Puts a value in the buffer, and tells Wasm its size.
    fn offer(&mut self, value: CLValue, size_at: u32) -> Answer {
        self.meter.burn(value.inner_bytes().len() as u64)?;
        self.write_length(size_at, value.inner_bytes().len())?;
        self.frame.buffer = Some(value);
        Ok(())
    }

    fn offer_list(&mut self, count: usize, list: impl cs::CLTyped + ToBytes, count_at: u32, size_at: u32) -> Answer {
        self.write_length(count_at, count)?;
        if count == 0 { Ok(()) } else { self.offer(typed(list)?, size_at) }
    }

    fn bytes(&mut self, (at, size): Span) -> Result<&mut [u8], Halt> {
        // An empty slice may point anywhere, and in Rust it points near zero.
        let at = at.checked_sub(self.frame.first_address).or((size == 0).then_some(0));
        let bytes = at.and_then(|at| self.memory.get_mut(at as usize..)?.get_mut(..size as usize));
        let bytes = bytes.ok_or(Halt::Declined("it points outside its memory"))?;
        self.meter.burn(size.into())?;
        Ok(bytes)
    }

    fn read<T: FromBytes>(&mut self, span: Span) -> Result<T, Halt> {
        bytesrepr::deserialize_from_slice(self.bytes(span)?).map_err(|_| Halt::Declined("it passes malformed bytes"))
    }

    fn write(&mut self, at: u32, bytes: &[u8]) -> Answer {
        self.bytes((at, length(bytes.len())?))?.copy_from_slice(bytes);
        Ok(())
    }

    fn write_length(&mut self, at: u32, size: usize) -> Answer {
        self.write(at, &length(size)?.to_le_bytes())
    }

    fn write_counted(&mut self, bytes: &[u8], (at, room): Span, count_at: u32) -> Answer {
        fits(bytes, room, ApiError::BufferTooSmall)?;
        self.write(at, bytes)?;
        self.write_length(count_at, bytes.len())
    }
}

const UNENCODABLE: Halt = Halt::Declined("a value cannot be encoded");
const WRONG_SIGNATURE: Halt = Halt::Declined("it calls the host with the wrong arguments");

fn fits(bytes: &[u8], room: u32, otherwise: ApiError) -> Result<(), ApiError> {
    if bytes.len() > room as usize { Err(otherwise) } else { Ok(()) }
}

fn length(size: usize) -> Result<u32, Halt> {
    size.try_into().map_err(|_| UNENCODABLE)
}

fn encode(value: &impl ToBytes) -> Result<Vec<u8>, Halt> {
    value.to_bytes().map_err(|_| UNENCODABLE)
}

fn typed(value: impl cs::CLTyped + ToBytes) -> Result<CLValue, Halt> {
    CLValue::from_t(value).map_err(|_| UNENCODABLE)
}
