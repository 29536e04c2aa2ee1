fn main() -> std::process::ExitCode {
    paystate::main()
}
