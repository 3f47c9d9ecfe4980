//! Bytecode as text, in which the compiler's tests state what they expect.

use super::operands::Operand;
use super::{Constant, MANY, Prototype};

impl Prototype {
    /// One instruction a line, with `L0:`, `L1:`, ... before those that a jump leads to.
    pub(crate) fn listing(&self) -> String {
        let destination =
            |pc: usize, distance: u32| (pc as u32 + 1).wrapping_add(distance) as usize;
        let jumps =
            self.code.iter().enumerate().filter(|(_, instruction)| instruction.op.is_jump());
        let mut labels: Vec<usize> = jumps.map(|(pc, jump)| destination(pc, jump.d)).collect();
        labels.sort_unstable();
        labels.dedup();
        let label = |pc: usize| labels.binary_search(&pc).ok().map(|number| format!("L{number}"));

        let lines = self.code.iter().enumerate().map(|(pc, instruction)| {
            let operands =
                instruction.operands().into_iter().filter_map(|(kind, value)| match kind {
                    Operand::Jump => label(destination(pc, value)),
                    _ => self.show_operand(kind, value),
                });
            let head = [label(pc).map(|label| label + ":"), Some(format!("{:?}", instruction.op))];
            head.into_iter().flatten().chain(operands).collect::<Vec<_>>().join(" ") + "\n"
        });
        lines.collect()
    }

    fn show_operand(&self, kind: Operand, value: u32) -> Option<String> {
        Some(match kind {
            Operand::Unused | Operand::Jump => return None,
            Operand::Extra if value == 0 => return None,
            Operand::Extra => format!("({value})"),
            Operand::Register => format!("R{value}"),
            Operand::Upvalue => format!("U{value}"),
            Operand::Child => format!("F{value}"),
            Operand::Constant | Operand::WideConstant | Operand::Name | Operand::Number => {
                self.show_constant(value)
            }
            Operand::Template => {
                let fields = self.templates[value as usize].iter().map(|field| {
                    let value = field.value.map(|value| format!("={}", self.show_constant(value)));
                    self.show_constant(field.key) + &value.unwrap_or_default()
                });
                format!("{{{}}}", fields.collect::<Vec<_>>().join(" "))
            }
            Operand::Small => (value as i16).to_string(),
            Operand::Immediate => value.cast_signed().to_string(),
            Operand::Count if value == MANY.into() => "many".to_owned(),
            Operand::Count | Operand::Positive | Operand::Shift | Operand::Size => {
                value.to_string()
            }
        })
    }

    fn show_constant(&self, index: u32) -> String {
        match &self.constants[index as usize] {
            Constant::Nil => "nil".to_owned(),
            Constant::Boolean(value) => value.to_string(),
            Constant::Integer(value) => value.to_string(),
            Constant::Float(value) => format!("{value:?}"),
            Constant::String(text) => format!("'{}'", text.escape_ascii()),
        }
    }
}
