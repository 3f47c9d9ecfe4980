//! The `moonyard` command.

#[global_allocator]
static ALLOCATOR: moonyard_allocator::BySize = moonyard_allocator::BySize;

fn main() -> std::process::ExitCode {
    moonyard_allocator::return_large_blocks_at_once();
    moonyard::main()
}
