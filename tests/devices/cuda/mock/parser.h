// Read the PTX that NVRTC writes. An opcode or a modifier that the mock does not know is refused.
#pragma once
#include <set>

#include "arithmetic.h"
#include "flow.h"
#include "machine.h"
#include "memory.h"

using Words = std::vector<std::string>;
using Module = std::map<std::string, Kernel>;

inline Words split(const std::string& text, const char* separators) {
    Words words;
    for (size_t start = 0, end = 0; (start = text.find_first_not_of(separators, end)) != text.npos;)
        words.push_back(text.substr(start, (end = text.find_first_of(separators, start)) - start));
    return words;
}

// An opcode such as `ld.global.nc.v2.u64`. What changes the computation stays in `name`.
struct Opcode {
    std::string name;
    std::vector<Type> types;
    std::set<std::string> hints;

    explicit Opcode(const std::string& text) {
        static const std::set<std::string> HINTS = {
            "global", "shared", "param", "volatile", "nc", "ca", "v2", "v4", "sync", "uni", "rn", "ftz"};
        for (const std::string& part : split(text, ".")) {
            if (part == "pred") types.push_back({'b', 1});
            else if (strchr("busf", part[0]) && isdigit(part[1])) types.push_back({part[0], stoi(part.substr(1))});
            else if (HINTS.contains(part)) hints.insert(part);
            else name += (name.empty() ? "" : ".") + part;
        }
    }

    bool has(const char* hint) const { return hints.contains(hint); }
};

class Parser {
public:
    Module parse(const std::string& source) {
        for (std::string line : split(source, "\n")) {
            line = line.substr(0, line.find("//"));
            try {
                parse_line(line);
            } catch (const std::exception&) {
                throw Fault{"the mock cannot run: " + line};
            }
        }
        return std::move(module);
    }

private:
    void parse_line(const std::string& line) {
        Words words = split(line, " \t,;{}()[]|");
        if (line == "}" && kernel) return end_kernel();
        if (words.empty()) return;
        if (words[0] == ".visible" && words[1] == ".entry") return begin_kernel(words[2]);
        if (words[0] == ".param" || words[0] == ".shared") return declare(words);
        if (words[0] == ".maxntid") kernel->largest_block = stoi(words[1]);
        if (words[0][0] == '.' || !kernel) return;
        if (words[0].back() == ':') labels[words[0].substr(0, words[0].size() - 1)] = kernel->code.size();
        else kernel->code.push_back(instruction(line, words));
    }

    void begin_kernel(const std::string& name) {
        kernel = &module[name];
        kernel->name = name;
        kernel->shared_bytes = module_shared_bytes;
        operands = {{"%tid.x", THREAD_INDEX}, {"%ntid.x", BLOCK_SIZE}, {"%ctaid.x", BLOCK_INDEX}, {"%nctaid.x", GRID_SIZE}};
    }

    void end_kernel() {
        for (auto& [pc, label] : branches) kernel->code[pc].target = labels.at(label);
        find_rejoins(*kernel);
        share_registers(*kernel);
        branches.clear();
        kernel = nullptr;
    }

    // `.param .u64 name`, or `.shared .align 8 .b8 name[256]`.
    void declare(const Words& words) {
        bool is_parameter = words[0] == ".param", aligned = words[1] == ".align";
        size_t type = aligned ? 3 : 1;
        u32 item = stoi(words[type].substr(2)) / 8, alignment = aligned ? stoi(words[2]) : item;
        u32 bytes = item * (words.size() > type + 2 ? stoi(words[type + 2]) : 1);
        u32& used = !kernel ? module_shared_bytes : is_parameter ? kernel->parameter_bytes : kernel->shared_bytes;
        u32 offset = symbols[words[type + 1]] = (used + alignment - 1) / alignment * alignment;
        if (is_parameter && kernel) kernel->parameters.push_back({offset, bytes});
        used = offset + bytes;
    }

    Operand operand(const std::string& word) {
        if (operands.contains(word)) return operands[word];
        if (word[0] == '%' && word.find('.') == word.npos) return operands[word] = kernel->registers++;
        bool is_real = word.starts_with("0d") || word.starts_with("0f");
        u64 value = symbols.contains(word) ? symbols[word] : is_real ? stoull(word.substr(2), 0, 16) : stoull(word, 0, 0);
        std::fill_n(kernel->constants.emplace_back().of, WARP, value);
        return operands[word] = ~Operand(kernel->constants.size() - 1);
    }

    Instruction instruction(const std::string& line, Words words) {
        Instruction made;
        made.text = line;
        if ((made.guarded = words[0][0] == '@')) {
            made.negated = words[0][1] == '!';
            made.guard = operand(words[0].substr(1 + made.negated));
            words.erase(words.begin());
        }
        Opcode opcode(words[0]);
        made.flow = opcode.name == "bra" ? BRANCH : opcode.name == "bar" ? BARRIER : opcode.name == "ret" ? RETURN : NEXT;
        if (made.flow == BRANCH) branches.emplace_back(kernel->code.size(), words.at(1));
        if (made.flow == BARRIER && words != Words{"bar.sync", "0"}) throw std::exception();
        if (made.flow != NEXT) return made;

        made.type = opcode.types.at(0), made.source_type = opcode.types.back();
        if (MEMORY.contains(opcode.name)) describe_access(made, opcode, words);
        else describe_arithmetic(made, opcode, words);
        if (!made.run) throw std::exception();
        for (size_t index = 0; index + 1 < words.size(); index++)
            (index < made.num_outputs ? made.outputs[index] : made.inputs[index - made.num_outputs]) =
                operand(words[index + 1]);
        return made;
    }

    static void describe_access(Instruction& made, const Opcode& opcode, Words& words) {
        bool loads = opcode.name == "ld", stores = opcode.name == "st", declared = opcode.has("volatile") || opcode.has("ca");
        made.run = MEMORY.at(opcode.name)(made.type);
        made.items = opcode.has("v2") ? 2 : opcode.has("v4") ? 4 : 1;
        made.num_outputs = stores ? 0 : made.items;
        made.space = opcode.has("global") ? GLOBAL : opcode.has("shared") ? SHARED : opcode.has("param") ? PARAMETER : GENERIC;
        made.access = loads ? (opcode.has("nc") ? CONSTANT_READ : declared ? DECLARED_READ : READ)
                    : stores && !declared ? WRITE : DECLARED_WRITE;
        made.may_be_stale = opcode.has("ca");
        made.cost = made.space != PARAMETER;  // machine code takes a parameter as an operand
        std::string& address = words.at(1 + made.num_outputs);
        if (size_t plus = address.find('+'); plus != address.npos) {
            made.offset = stoll(address.substr(plus + 1));
            address.resize(plus);
        }
    }

    // Moves and integer conversions vanish in machine code, and a 64-bit operation becomes two.
    static void describe_arithmetic(Instruction& made, Opcode& opcode, Words& words) {
        std::string& name = opcode.name;
        bool is_real = made.type.kind == 'f' || made.source_type.kind == 'f';
        bool is_free = name == "mov" || name.starts_with("cvta") || (name == "cvt" && !is_real);
        made.cost = is_free ? 0 : made.type.bits == 64 ? 2 : 1;
        made.flushes = opcode.has("ftz");
        if (name == "mov" && words[2] == "%globaltimer") name = "clock", words.pop_back();
        if (name == "mov" && words.size() == 4 && made.type.bits == 64)
            name = made.text.find('{') < made.text.find('%') ? "unpack" : "pack";
        if (name == "mov" && words.size() != 3) throw std::exception();
        if (name == "cvta" && opcode.has("shared")) name = "cvta.shared";
        made.num_outputs = name == "unpack" || made.text.find('|') != made.text.npos ? 2 : 1;
        if (name == "cvt" || (name == "cvt.rzi" && made.type.kind == 'u')) made.run = is_real ? convert_real : convert_integer;
        else if (!made.flushes) made.run = ARITHMETIC.at(name)(made.type);
    }

    Module module;
    Kernel* kernel = nullptr;
    u32 module_shared_bytes = 0;
    std::map<std::string, u32> symbols, labels;
    std::map<std::string, Operand> operands;
    std::vector<std::pair<u32, std::string>> branches;
};
